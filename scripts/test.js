import { phase, report, timed } from './phases.js';
import { attempt, installDebianPackage, onPath } from './programs.js';
import { buildLibrary, install, TSC } from './setup.js';

// node scripts/test.js check | test | slow. Each runs a part of the checks; `test` includes `check`.
const [part] = process.argv.slice(2);

const DOWNLOAD_MS = 180_000;
/** Programs that a few tests need, by Debian package. Those tests are in files named `*.<program>.test.ts`. */
const OPTIONAL = ['redis-server', 'pgbouncer', 'nginx'];

const without = (...kinds) => kinds.flatMap((kind) => ['--exclude', `**/*.${kind}.test.ts`]);

async function installBrowser() {
  const { findBrowser, findShell } = await import('./browser.js');
  if (!findBrowser()) installDebianPackage('chromium');
  if (!findBrowser()) attempt('playwright', ['install', 'chromium'], { timeout: DOWNLOAD_MS });
  if (findBrowser() === onPath('chromium') && !findShell()) installDebianPackage('chromium-headless-shell');
  if (findBrowser()) return;
  console.error(
    'The tests need Chromium. Run "npx playwright install --with-deps chromium", or install the chromium package, or set CHROMIUM_PATH.',
  );
  process.exit(1);
}

const quiet = { quiet: true };
const vitest = (...args) => phase('Vitest', 'vitest', ['run', ...args]);
const playwright = (project) => phase('Playwright', 'playwright', ['test', `--project=${project}`]);
const buildApps = () => phase('the app and the labs', 'node', ['scripts/build.js', '--labs'], quiet);

const eslint = () =>
  phase('ESLint', 'eslint', ['.', '--cache', '--cache-location', 'node_modules/.cache/eslint'], quiet);

await timed('packages', install);
await timed('the library', buildLibrary);

// A type error can make hundreds of tests wait out their timeouts, so it ends the run.
if (part !== 'slow' && !(await phase('tsc', 'node', [TSC], quiet))) report();

if (part === 'check') {
  await Promise.all([eslint(), vitest(...without('built', 'slow', ...OPTIONAL))]);
} else if (part === 'test') {
  await timed('programs', async () => {
    await installBrowser();
    for (const name of OPTIONAL) if (!onPath(name)) installDebianPackage(name);
  });
  const missing = OPTIONAL.filter((name) => !onPath(name));
  // Tests spend much of their time waiting, so the builds and the linters, which never wait, run beside them.
  const building = buildApps();
  const linting = building
    .then(eslint)
    .then(() => phase('Prettier', 'prettier', ['--check', '--cache', '.'], quiet));
  await vitest(...without('slow', ...missing));
  if (await building) await playwright('quick');
  await linting;
  for (const name of missing) console.log(`Left out: the tests that need ${name}. Install it to run them.`);
} else {
  await timed('programs', installBrowser);
  await buildApps();
  await vitest('.slow.test.', '--no-file-parallelism');
  await playwright('slow');
}
report();
