// The step of `tidings init` that wraps the app's database client in `pubsub.track(...)`.
import { join } from 'node:path';
import { textOf, workspacePackages } from '../project.ts';
import { codeOf, importPath, readSource, saveEdit, sourceFiles, wrapCall } from './source-edits.ts';

export const TRACK_CALL = /(pubsub|createPubSub\([^)]*\))\.track\(/;
/** An import by a relative path, or by the aliases `@/` and `~/`. */
const PROJECT_IMPORT = /from ['"](\.|[@~]\/)/;

/** The call that makes each client, and what a file with that call imports. Prisma is first, since it may wrap a pool. */
const CLIENTS = [
  { call: /\bnew\s+PrismaClient\s*\(/, imports: /PrismaClient/ },
  { call: /(?<![.\w])postgres\s*\(/, imports: /['"]postgres['"]/ },
  { call: /\bnew\s+(pg\.)?(Pool|Client)\s*\(/, imports: /['"](pg|@neondatabase\/serverless)['"]/ },
  { call: /(?<![.\w])neon\s*\(/, imports: /['"]@neondatabase\/serverless['"]/ },
];

const clientIn = (text: string) =>
  CLIENTS.find(({ call, imports }) => call.test(codeOf(text)) && imports.test(text));

/** The source files of the app, and then those of the monorepo's packages that it uses. */
export const allSourceFiles = (root: string) =>
  ['', ...workspacePackages(root)].flatMap((folder) => sourceFiles(root, folder));

/** The variable that holds the URL of the app's client: the one that the client's file names, or else Prisma's schema. */
export function variableOfClient(root: string): string | undefined {
  const texts = allSourceFiles(root).map((file) => readSource(root, file));
  const schemas = ['', ...workspacePackages(root)].map((folder) =>
    textOf(join(root, folder, 'prisma/schema.prisma')),
  );
  const inCode = texts
    .filter(clientIn)
    .map((text) => /\benv\.(\w*(?:DATABASE|POSTGRES|PG|DB)\w*_UR[LI]\w*)/.exec(codeOf(text)));
  const inSchema = schemas.map((text) => /^\s*url\s*=\s*env\("(\w+)"\)/m.exec(text));
  return [...inCode, ...inSchema].find(Boolean)?.[1];
}

/** Wraps the client that `file` makes, if it makes one. Returns the note to print, if it changed the file. */
function trackClientIn(root: string, file: string, pubsubFile: string): string | undefined {
  const text = readSource(root, file);
  // The new import would clash with another `pubsub`, and does not belong in a CommonJS file.
  if (/\bpubsub\b|\brequire\(/.test(text)) return undefined;
  const client = clientIn(text);
  const edit = client && wrapCall(text, client.call, 'pubsub.track');
  return edit && saveEdit(root, file, edit, 'pubsub', importPath(root, file, pubsubFile));
}

/** Wraps the app's database clients in `pubsub.track`, or says how to. Returns the notes to print. */
export function trackClients(root: string, pubsubFile: string): string[] {
  const read = (file: string) => readSource(root, file);
  const files = sourceFiles(root);
  const tracked = allSourceFiles(root).find((file) => TRACK_CALL.test(read(file)));
  if (tracked) return [`Kept     ${tracked}, which tracks its client`];
  // If the pubsub file imports other files of the project, importing it from one of them could make a cycle.
  const mayMakeCycle = PROJECT_IMPORT.test(read(pubsubFile));
  const editable = mayMakeCycle ? [] : files.filter((file) => file !== pubsubFile);
  const notes = editable.flatMap((file) => trackClientIn(root, file, pubsubFile) ?? []);
  if (notes.length > 0) return notes;
  const inPackage = allSourceFiles(root).find((file) => file.startsWith('..') && clientIn(read(file)));
  if (inPackage) {
    return [
      `One step is left. Your database client is made in ${inPackage}. Add tidings to that package's dependencies, and wrap the client there:\n\n` +
        "  import { createPubSub } from 'tidings/server';\n" +
        '  export const db = createPubSub().track(new PrismaClient(...)); // or new Pool(...), or postgres(url)\n\n' +
        `createPubSub() with no options gives the same instance as in ${pubsubFile}, so the package need not import the app.`,
    ];
  }
  return [
    `One step is left. Where you make your database client, import pubsub from ${pubsubFile} and wrap it:\n\n` +
      '  export const pool = pubsub.track(new Pool({ connectionString })); // or postgres(url), or new PrismaClient(...)\n\n' +
      'Give Drizzle, Kysely or Knex that pool. Until then, live pages and queries load again for every write to every table.',
  ];
}
