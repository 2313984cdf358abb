// What the steps of `tidings init` need to find and edit the app's source files.
//
// They work with regular expressions, and have no parser. So they edit only the plain cases, and otherwise tell the
// developer what to write.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { nextVersion } from '../next-app.ts';
import { lineEndOf } from './manifest.ts';

/** The comments and directives, such as `'use server'`, that must stay at the top of a file. */
const PROLOGUE = /^(?:\s*(?:\/\/.*|\/\*[^]*?\*\/|(['"])use \w+\1;?))*\s*/;
const COMMENTS_AND_STRINGS = /\/\/.*|\/\*[^]*?\*\/|(['"`])(?:\\[^]|(?!\1)[^\\])*\1/g;
/** The names of files and folders that the running app does not load: tools, tests, seeds and generated code. */
const NOT_THE_APP =
  /^(\.|node_modules$|dist$|public$|generated$|scripts?$|e2e$|(__)?tests?(__)?$)|seed|migrat|\.(test|spec|config|d)\./;

/** The specifier by which the file `from` imports the file `to`, such as `../pubsub`. */
export function importPath(root: string, from: string, to: string): string {
  const path = `./${relative(dirname(from), to)}`.replaceAll('\\', '/').replace(/^\.\/\.\./, '..');
  // Node.js itself needs the extension. If the file's own imports have one, it is not run through a bundler.
  const text = existsSync(join(root, from)) ? readSource(root, from) : '';
  const extension = /from ['"]\.[^'"]*(\.m?[jt]s)['"]/.exec(text)?.[1];
  const isPlainNode =
    to.endsWith('.js') && !nextVersion(root) && /"type":\s*"module"/.test(readSource(root, 'package.json'));
  return path.replace(/\.\w+$/, extension ?? (isPlainNode ? '.js' : ''));
}

/** The app's own source files, by their paths from `root`. */
export function sourceFiles(root: string, folder = ''): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    if (NOT_THE_APP.test(entry.name)) return [];
    const path = folder ? `${folder}/${entry.name}` : entry.name;
    if (entry.isDirectory()) return sourceFiles(root, path);
    return entry.isFile() && /\.m?[jt]sx?$/.test(entry.name) ? [path] : [];
  });
}

/**
 * The text with spaces in place of its comments and strings, whose words and brackets must not count. Offsets stay the
 * same.
 */
export const codeOf = (text: string) => text.replace(COMMENTS_AND_STRINGS, (part) => ' '.repeat(part.length));

/** An edited text, with the code that was added, for the report. */
export interface Edit {
  text: string;
  added: string;
}

/** Wraps the first call that `call` matches, as `new Pool(…)` becomes `wrapper(new Pool(…))`. */
export function wrapCall(text: string, call: RegExp, wrapper: string): Edit | undefined {
  const code = codeOf(text);
  const start = code.search(call);
  if (start < 0) return undefined;
  let depth = 0;
  for (let at = code.indexOf('(', start); at < code.length; at++) {
    if (code[at] === '(') depth++;
    if (code[at] === ')') depth--;
    if (depth > 0) continue;
    const wrapped = `${wrapper}(${text.slice(start, at + 1)})`;
    return { text: text.slice(0, start) + wrapped + text.slice(at + 1), added: wrapped.replace(/\s+/g, ' ') };
  }
  return undefined;
}

export const readSource = (root: string, file: string) => readFileSync(join(root, file), 'utf8');

/** Writes an edit, with the import that it needs unless the file has that. Returns the note to print. */
export function saveEdit(
  root: string,
  file: string,
  { text, added }: Edit,
  name: string,
  from: string,
): string {
  const importLine = `import { ${name} } from '${from}';`;
  const isImported = new RegExp(`import\\s*\\{[^}]*\\b${name}\\b`).test(text);
  const prologue = PROLOGUE.exec(text)![0];
  const withImport = prologue + importLine + lineEndOf(text) + text.slice(prologue.length);
  writeFileSync(join(root, file), isImported ? text : withImport);
  const lines = isImported ? [added] : [importLine, added];
  return `Changed  ${file}${lines.map((line) => `\n           + ${line}`).join('')}`;
}
