// The step of `tidings init` that wraps the app's database client in `pubsub.track(...)`.
//
// It finds the client with regular expressions, and has no parser. So it edits only the plain cases, and otherwise
// tells the developer what to write.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { lineEndOf } from './manifest.ts';

/** The comments and directives, such as `'use server'`, that must stay at the top of a file. */
const PROLOGUE = /^(?:\s*(?:\/\/.*|\/\*[^]*?\*\/|(['"])use \w+\1;?))*\s*/;
const COMMENTS_AND_STRINGS = /\/\/.*|\/\*[^]*?\*\/|(['"`])(?:\\[^]|(?!\1)[^\\])*\1/g;
/** The names of files and folders that the running app does not load: tools, tests, seeds and generated code. */
const NOT_THE_APP =
  /^(\.|node_modules$|dist$|public$|generated$|scripts?$|e2e$|(__)?tests?(__)?$)|seed|migrat|\.(test|spec|config|d)\./;
const TRACK_CALL = /(pubsub|createPubSub\([^)]*\))\.track\(/;
/** An import by a relative path, or by the aliases `@/` and `~/`. */
const PROJECT_IMPORT = /from ['"](\.|[@~]\/)/;

/** The call that makes each client, and what a file with that call imports. Prisma is first, since it may wrap a pool. */
const CLIENTS = [
  { call: /\bnew\s+PrismaClient\s*\(/, imports: /PrismaClient/ },
  { call: /(?<![.\w])postgres\s*\(/, imports: /['"]postgres['"]/ },
  { call: /\bnew\s+(pg\.)?(Pool|Client)\s*\(/, imports: /['"]pg['"]/ },
];

/** The specifier by which the file `from` imports the file `to`, such as `../pubsub`. */
export const importPath = (from: string, to: string) =>
  `./${relative(dirname(from), to)}`
    .replaceAll('\\', '/')
    .replace(/^\.\/\.\./, '..')
    .replace(/\.\w+$/, '');

/** The app's own source files, by their paths from `root`. */
export function sourceFiles(root: string, folder = ''): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    if (NOT_THE_APP.test(entry.name)) return [];
    const path = folder ? `${folder}/${entry.name}` : entry.name;
    if (entry.isDirectory()) return sourceFiles(root, path);
    return entry.isFile() && /\.m?[jt]sx?$/.test(entry.name) ? [path] : [];
  });
}

/** Where the expression that makes a client starts and ends in a file's text. */
function findClient(text: string): { start: number; end: number } | undefined {
  // Words and brackets in comments and strings must not count. Spaces in their place keep every offset the same.
  const code = text.replace(COMMENTS_AND_STRINGS, (part) => ' '.repeat(part.length));
  const client = CLIENTS.find(({ call, imports }) => call.test(code) && imports.test(text));
  if (!client) return undefined;
  const start = code.search(client.call);
  let depth = 0;
  for (let at = code.indexOf('(', start); at < code.length; at++) {
    if (code[at] === '(') depth++;
    if (code[at] === ')') depth--;
    if (depth === 0) return { start, end: at + 1 };
  }
  return undefined;
}

/** Wraps the client that `file` makes, if it makes one. Returns the note to print, if it changed the file. */
function trackClientIn(root: string, file: string, pubsubFile: string): string | undefined {
  const text = readFileSync(join(root, file), 'utf8');
  const client = findClient(text);
  // The new import would clash with another `pubsub`, and does not belong in a CommonJS file.
  if (!client || /\bpubsub\b|\brequire\(/.test(text)) return undefined;
  const importLine = `import { pubsub } from '${importPath(file, pubsubFile)}';`;
  const wrapped = `pubsub.track(${text.slice(client.start, client.end)})`;
  const prologue = PROLOGUE.exec(text)![0];
  const before = text.slice(prologue.length, client.start);
  const after = text.slice(client.end);
  writeFileSync(join(root, file), prologue + importLine + lineEndOf(text) + before + wrapped + after);
  return `Changed  ${file}\n           + ${importLine}\n           + ${wrapped.replace(/\s+/g, ' ')}`;
}

/** Wraps the app's database clients in `pubsub.track`, or says how to. Returns the notes to print. */
export function trackClients(root: string, pubsubFile: string): string[] {
  const read = (file: string) => readFileSync(join(root, file), 'utf8');
  const files = sourceFiles(root);
  const tracked = files.find((file) => TRACK_CALL.test(read(file)));
  if (tracked) return [`Kept     ${tracked}, which tracks its client`];
  // If the pubsub file imports other files of the project, importing it from one of them could make a cycle.
  const mayMakeCycle = PROJECT_IMPORT.test(read(pubsubFile));
  const editable = mayMakeCycle ? [] : files.filter((file) => file !== pubsubFile);
  const notes = editable.flatMap((file) => trackClientIn(root, file, pubsubFile) ?? []);
  if (notes.length > 0) return notes;
  return [
    `One step is left. Where you make your database client, import pubsub from ${pubsubFile} and wrap it:\n\n` +
      '  export const pool = pubsub.track(new Pool({ connectionString })); // or postgres(url), or new PrismaClient(...)\n\n' +
      'Give Drizzle, Kysely or Knex that pool. Until then, a live page renders for every write to every table.',
  ];
}
