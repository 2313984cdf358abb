import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { lineEndOf } from './manifest.ts';

const CHILDREN = /(?<![=$\w])\{\s*(?:props\.)?children\s*\}/g;
/** Comments and directives, which must stay at the top of a file. */
const PROLOGUE = /^(?:\s*(?:\/\/.*|\/\*[^]*?\*\/|(['"])use \w+\1;?))*\s*/;

/** How one file of the project imports another. */
export const importPath = (from: string, to: string) =>
  `./${relative(dirname(from), to)}`
    .replaceAll('\\', '/')
    .replace(/^\.\/\.\./, '..')
    .replace(/\.\w+$/, '');

function wrap(root: string, layout: string, provider: string): string {
  const text = readFileSync(join(root, layout), 'utf8');
  if (/<(Live|PubSub)Provider/.test(text)) return `Kept     ${layout}, which has the provider`;
  const imported = `import { LiveProvider } from '${importPath(layout, provider)}';`;
  const body = text.indexOf('<body');
  const places = body < 0 ? [] : [...text.slice(body).matchAll(CHILDREN)];
  if (places.length !== 1) {
    return `One step is left. In ${layout}, wrap the children:\n\n  ${imported}\n\n  <LiveProvider>{children}</LiveProvider>\n`;
  }
  const wrapped = `<LiveProvider>${places[0]![0]}</LiveProvider>`;
  const edited = text.slice(0, body) + text.slice(body).replace(CHILDREN, wrapped);
  const top = PROLOGUE.exec(edited)![0];
  writeFileSync(join(root, layout), top + imported + lineEndOf(text) + edited.slice(top.length));
  return `Changed  ${layout}\n           + ${imported}\n           + ${wrapped}`;
}

/** Puts the provider in each root layout, where there is just one place for it. Gives a note for each. */
export function wrapLayouts(root: string, app: string, provider: string): string[] {
  const layouts = readdirSync(join(root, app), { recursive: true, encoding: 'utf8' })
    .map((file) => `${app}/${file.replaceAll('\\', '/')}`)
    .filter((file) => /\/layout\.[jt]sx?$/.test(file));
  const isRoot = (file: string) =>
    !layouts.some((other) => other !== file && file.startsWith(`${dirname(other)}/`));
  if (layouts.length === 0)
    return ['One step is left. In your root layout, wrap the children in <LiveProvider>.'];
  return layouts.filter(isRoot).map((layout) => wrap(root, layout, provider));
}
