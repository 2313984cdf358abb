// The step of `tidings init` that wraps the app's database client in `pubsub.track(...)`.
import { codeOf, importPath, readSource, saveEdit, sourceFiles, wrapCall } from './source-edits.ts';

const TRACK_CALL = /(pubsub|createPubSub\([^)]*\))\.track\(/;
/** An import by a relative path, or by the aliases `@/` and `~/`. */
const PROJECT_IMPORT = /from ['"](\.|[@~]\/)/;

/** The call that makes each client, and what a file with that call imports. Prisma is first, since it may wrap a pool. */
const CLIENTS = [
  { call: /\bnew\s+PrismaClient\s*\(/, imports: /PrismaClient/ },
  { call: /(?<![.\w])postgres\s*\(/, imports: /['"]postgres['"]/ },
  { call: /\bnew\s+(pg\.)?(Pool|Client)\s*\(/, imports: /['"](pg|@neondatabase\/serverless)['"]/ },
  { call: /(?<![.\w])neon\s*\(/, imports: /['"]@neondatabase\/serverless['"]/ },
];

/** Wraps the client that `file` makes, if it makes one. Returns the note to print, if it changed the file. */
function trackClientIn(root: string, file: string, pubsubFile: string): string | undefined {
  const text = readSource(root, file);
  // The new import would clash with another `pubsub`, and does not belong in a CommonJS file.
  if (/\bpubsub\b|\brequire\(/.test(text)) return undefined;
  const client = CLIENTS.find(({ call, imports }) => call.test(codeOf(text)) && imports.test(text));
  const edit = client && wrapCall(text, client.call, 'pubsub.track');
  return edit && saveEdit(root, file, edit, 'pubsub', importPath(root, file, pubsubFile));
}

/** Wraps the app's database clients in `pubsub.track`, or says how to. Returns the notes to print. */
export function trackClients(root: string, pubsubFile: string): string[] {
  const read = (file: string) => readSource(root, file);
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
      'Give Drizzle, Kysely or Knex that pool. Until then, live pages and queries load again for every write to every table.',
  ];
}
