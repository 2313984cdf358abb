import { test as base, type BrowserContext, type BrowserContextOptions, type Page } from '@playwright/test';
import { type AppServer, startServer } from '../../test/app-server.ts';
import { createDatabase, queryOnce } from '../../test/postgres.ts';

export { expect } from '@playwright/test';

interface TestFixtures {
  /** Opens a page in a browser context of its own, as another person would. Closed after the test. */
  openBrowser: (options?: BrowserContextOptions) => Promise<Page>;
}

/** Tests of the production build, which share one server and one database per worker. */
export const test = base.extend<TestFixtures, { server: AppServer }>({
  server: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use, { project }) => {
      // The embedded database takes several times the CPU, so the quick tests leave it to the slow ones.
      const env = project.name === 'quick' ? { DATABASE_URL: await createDatabase() } : {};
      const server = await startServer({ env });
      await use(server);
      await server.close();
    },
    { scope: 'worker', timeout: 120_000 },
  ],

  baseURL: ({ server }, use) => use(server.url),

  openBrowser: async ({ browser, baseURL }, use) => {
    const contexts: BrowserContext[] = [];
    await use(async (options) => {
      const context = await browser.newContext({ baseURL, ...options });
      contexts.push(context);
      return context.newPage();
    });
    await Promise.all(contexts.map((context) => context.close()));
  },
});

/** The same, on a server whose database the test may write to with `sql`. */
export const testWithSql = test.extend<{ sql }, { database: string }>({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  database: [async ({}, use) => use(await createDatabase()), { scope: 'worker' }],
  server: [
    async ({ database }, use) => {
      const server = await startServer({ env: { DATABASE_URL: database } });
      await use(server);
      await server.close();
    },
    { scope: 'worker', timeout: 120_000 },
  ],
  sql: ({ database }, use) => use((text, params) => queryOnce(database, text, params)),
});
