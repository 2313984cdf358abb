// Facts about the developer's project that both `tidings init` and `tidings doctor` need. They come from reading its
// files, with patterns and no parser.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

/** Empty if there is no such file. */
export const textOf = (path: string) => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/** Whether a line of next.config matches `setting`, outside a comment. */
export const hasNextSetting = (root: string, setting: RegExp) =>
  ['ts', 'mts', 'js', 'mjs', 'cjs'].some((extension) =>
    textOf(join(root, `next.config.${extension}`))
      .split('\n')
      .some((line) => setting.test(line.replace(/(^|\s)\/\/.*/, ''))),
  );

/** Why the app is not started by its `start` script in production, so that `tidings start` would never run. */
export function whyNoStartScript(root: string): string | undefined {
  if (hasNextSetting(root, /\boutput\b.*['"]standalone['"]/))
    return "output: 'standalone' makes a server of its own";
  const isOnVercel = ['vercel.json', '.vercel'].some((name) => existsSync(join(root, name)));
  if (isOnVercel) return 'Vercel runs no start script';
  return /^\s*(CMD|ENTRYPOINT)\b.*\bnext\b.*\bstart\b/m.test(textOf(join(root, 'Dockerfile')))
    ? 'the Dockerfile runs next start'
    : undefined;
}

/** The root of the monorepo that the project is a part of. */
export function workspaceRoot(root: string): string | undefined {
  const parent = dirname(root);
  if (parent === root) return undefined;
  const isRoot =
    existsSync(join(parent, 'pnpm-workspace.yaml')) ||
    /"workspaces"\s*:/.test(textOf(join(parent, 'package.json')));
  return isRoot ? parent : workspaceRoot(parent);
}

const MAX_PACKAGE_DEPTH = 3;

function packagesIn(folder: string, depth = 0): string[] {
  if (depth > 0 && existsSync(join(folder, 'package.json'))) return [folder];
  if (depth === MAX_PACKAGE_DEPTH) return [];
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && !/^(\.|node_modules$)/.test(entry.name))
    .flatMap(({ name }) => packagesIn(join(folder, name), depth + 1));
}

/** The monorepo's other packages that the project depends on, directly or not, by their paths from `root`. */
export function workspacePackages(root: string): string[] {
  const workspace = workspaceRoot(root);
  const manifestOf = (folder: string) => textOf(join(folder, 'package.json'));
  const all = workspace ? packagesIn(workspace) : [];
  const used = new Set([root]);
  // A set's iterator also visits what is added meanwhile.
  for (const user of used) {
    for (const folder of all) {
      const name = /"name"\s*:\s*("[^"]+")/.exec(manifestOf(folder))?.[1];
      if (name && manifestOf(user).includes(`${name}:`)) used.add(folder);
    }
  }
  return [...used].slice(1).map((folder) => relative(root, folder).replaceAll('\\', '/'));
}
