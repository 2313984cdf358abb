// Reads the app's package.json, and edits its scripts while keeping its indentation and line ends.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

type Manifest = Partial<Record<'scripts' | 'dependencies' | 'devDependencies', Record<string, string>>>;

export function readManifest(path: string): { text: string; manifest: Manifest } {
  if (!existsSync(path)) throw new Error("There is no package.json here. Run this in your app's folder.");
  const text = readFileSync(path, 'utf8');
  try {
    // JSON.parse refuses the byte order mark that some Windows editors write.
    return { text, manifest: JSON.parse(text.replace(/^\uFEFF/, '')) as Manifest };
  } catch (error) {
    throw new Error(`package.json is not valid JSON: ${(error as Error).message}`, { cause: error });
  }
}

export const lineEndOf = (text: string) => (text.includes('\r\n') ? '\r\n' : '\n');

/** A pattern for any number of the flags that `next` and `tidings` both take. */
const COMMON_FLAGS = '(\\s+(--turbo(pack)?|--webpack|(-p|-H|--port|--hostname)[= ]\\S+))*';

/**
 * Replaces `next dev` and `next start` in the scripts with `tidings dev` and `tidings start`. A script is left alone if
 * anything but those flags follows the command. Returns the notes to print.
 */
export function updateScripts(path: string): string[] {
  const { text, manifest } = readManifest(path);
  const scripts = (manifest.scripts ??= {});
  const before = JSON.stringify(scripts);
  const notes = ['dev', 'start'].map((name) => {
    const script = scripts[name] ?? `next ${name}`;
    if (script.includes(`tidings ${name}`)) return `Kept     the "${name}" script`;
    const swappable = new RegExp(`(?<=^|\\s)next\\s+${name}(?=${COMMON_FLAGS}\\s*$)`);
    if (!swappable.test(script))
      return `Left     the "${name}" script as it is: make it run "tidings ${name}" in place of Next.js, or use "tidings init --route"`;
    scripts[name] = script.replace(swappable, `tidings ${name}`);
    return `Changed  the "${name}" script to "${scripts[name]}"`;
  });
  if (JSON.stringify(scripts) !== before) writeManifest(path, text, manifest);
  return notes;
}

/** Undoes `updateScripts`, for an app that turns to the route handler. */
export function restoreScripts(path: string): string[] {
  const { text, manifest } = readManifest(path);
  const { scripts = {} } = manifest;
  const notes = ['dev', 'start'].flatMap((name) => {
    const script = scripts[name]?.replace(
      new RegExp(`(?<=^|\\s)tidings\\s+${name}(?=${COMMON_FLAGS}\\s*$)`),
      `next ${name}`,
    );
    if (script === scripts[name]) return [];
    scripts[name] = script!;
    return `Changed  the "${name}" script to "${script}"`;
  });
  if (notes.length > 0) writeManifest(path, text, manifest);
  return notes;
}

function writeManifest(path: string, oldText: string, manifest: Manifest): void {
  const indent = /^[ \t]+/m.exec(oldText)?.[0] ?? '  ';
  writeFileSync(path, `${JSON.stringify(manifest, null, indent)}\n`.replaceAll('\n', lineEndOf(oldText)));
}
