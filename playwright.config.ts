import { defineConfig } from '@playwright/test';
import { browserOptions } from './scripts/browser.js';

const SLOW = ['e2e/package/*.spec.ts', '*.slow.spec.ts'];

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
  use: { launchOptions: browserOptions(), screenshot: 'only-on-failure' },
});
