import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './programs.js';
import { buildLibrary, ensure, LIBRARY } from './setup.js';

/** The small apps of the browser tests: each is these folders of test/lab, laid over each other. Any other is one folder. */
const LABS = {
  base: ['base', 'static'],
  'cache-components': ['base', 'cache-components'],
  strict: ['base', 'strict'],
};

/** Builds a lab unless it is up to date, and gives its folder. It is inside the project, to find its packages. */
export function builtLab(name) {
  const folder = join(root, '.tmp', `lab-${name}`);
  const sources = (LABS[name] ?? [name]).map((part) => `test/lab/${part}`);
  ensure(`.tmp/lab-${name}`, [...LIBRARY, ...sources], () => {
    console.error(`Building the lab "${name}"…`);
    buildLibrary();
    rmSync(folder, { recursive: true, force: true });
    for (const source of sources) cpSync(join(root, source), folder, { recursive: true });
    run('next', ['build', folder], { env: { NODE_ENV: 'production' }, quiet: true });
  });
  return folder;
}

/** The labs that several specs share. Playwright calls this first, so that no two of its workers build one lab. */
export default () => ['base', 'cache-components'].forEach(builtLab);
