import { defineConfig } from '@playwright/test';
import { browserOptions } from './scripts/browser.js';

const SLOW = ['e2e/package/*.spec.ts', '*.slow.spec.ts'];

const browser = browserOptions();
/** A test's page lives for about a second, which does not pay back optimised code or a spare renderer. */
const LEAN = ['--js-flags=--no-opt --no-maglev', '--disable-site-isolation-trials'];

export default defineConfig({
  testDir: 'e2e',
  testMatch: '**/*.spec.ts',
  globalSetup: ['./scripts/labs.js', './test/services.ts'],
  workers: 2,
  timeout: 90_000,
  expect: { timeout: 15_000 },
  forbidOnly: Boolean(process.env.CI),
  reporter: 'list',
  projects: [
    { name: 'quick', testIgnore: SLOW },
    // These install, build or compile as they go, so they run one at a time.
    { name: 'slow', testMatch: SLOW, workers: 1 },
  ],
  use: { launchOptions: { ...browser, args: [...browser.args, ...LEAN] }, screenshot: 'only-on-failure' },
});
