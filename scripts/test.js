import { attempt, inBackground, installDebianPackage, onPath, run } from './programs.js';
import { buildApp, buildLibrary, install } from './setup.js';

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

/** ESLint, tsc and any other checks run while the tests wait. They print last, so that a failure is not lost among the tests' lines. */
async function lintAndTest(leftOut, ...others) {
  const checks = [
    inBackground('eslint', ['.', '--cache', '--cache-location', 'node_modules/.cache/eslint']),
    inBackground('tsc', []),
    ...others,
  ];
  const passed = [attempt('vitest', ['run', ...without(...leftOut)])];
  for (const finish of checks) passed.push(await finish());
  if (passed.includes(false)) process.exit(1);
}

install();
buildLibrary();

if (part === 'check') {
  await lintAndTest(['built', 'slow', ...OPTIONAL]);
} else if (part === 'test') {
  await installBrowser();
  const missing = OPTIONAL.filter((name) => !onPath(name) && !(installDebianPackage(name) && onPath(name)));
  await lintAndTest(['slow', ...missing], inBackground('prettier', ['--check', '--cache', '.']));
  buildApp();
  run('playwright', ['test', '--project=quick']);
  for (const name of missing) console.log(`Left out: the tests that need ${name}. Install it to run them.`);
} else {
  await installBrowser();
  run('vitest', ['run', '.slow.test.', '--no-file-parallelism']);
  run('playwright', ['test', '--project=slow']);
}
console.log('All checks passed.');
