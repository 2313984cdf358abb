import { existsSync, readFileSync, writeFileSync } from 'node:fs';

type Manifest = { scripts?: Record<string, string> };

export function readManifest(path: string): { text: string; manifest: Manifest } {
  if (!existsSync(path))
    throw new Error("There is no package.json here. Run this in your Next.js app's folder.");
  const text = readFileSync(path, 'utf8');
  try {
    return { text, manifest: JSON.parse(text.replace(/^\uFEFF/, '')) as Manifest };
  } catch (error) {
    throw new Error(`package.json is not valid JSON: ${(error as Error).message}`, { cause: error });
  }
}

export const lineEndOf = (text: string) => (text.includes('\r\n') ? '\r\n' : '\n');

/** Swaps `next dev` and `next start` for ours, where the rest of the script is flags that we have too. */
export function updateScripts(path: string): string[] {
  const { text, manifest } = readManifest(path);
  const scripts = (manifest.scripts ??= {});
  const before = JSON.stringify(scripts);
  const notes = ['dev', 'start'].map((name) => {
    const script = scripts[name] ?? `next ${name}`;
    if (script.includes(`tidings ${name}`)) return `Kept     the "${name}" script`;
    const flags = '(\\s+(--turbo(pack)?|--webpack|(-p|-H|--port|--hostname)[= ]\\S+))*';
    const swappable = new RegExp(`(?<=^|\\s)next\\s+${name}(?=${flags}\\s*$)`);
    if (!swappable.test(script))
      return `Left     the "${name}" script as it is: make it run "tidings ${name}" in place of Next.js, or use "tidings init --route"`;
    scripts[name] = script.replace(swappable, `tidings ${name}`);
    return `Changed  the "${name}" script to "${scripts[name]}"`;
  });
  if (JSON.stringify(scripts) !== before) {
    const indent = /^[ \t]+/m.exec(text)?.[0] ?? '  ';
    writeFileSync(path, `${JSON.stringify(manifest, null, indent)}\n`.replaceAll('\n', lineEndOf(text)));
  }
  return notes;
}
