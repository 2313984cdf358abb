import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test as base } from '@playwright/test';
import { build } from 'esbuild';
import { waitForLive } from 'tidings/testing';
import { BILLING } from '../../test/lab-app.ts';
import { createDatabase, queryOnce } from '../../test/postgres.ts';
import { freePort, root, temporaryFolder } from '../../test/processes.ts';
import { startApi } from '../../test/queries/server.js';

export { expect };

export const bundle = (entry, outdir, mode) =>
  build({
    entryPoints: [entry],
    outdir,
    bundle: true,
    splitting: true,
    minify: true,
    metafile: true,
    format: 'esm',
    jsx: 'automatic',
    logLevel: 'error',
    define: { 'process.env.NODE_ENV': JSON.stringify(mode) },
  });

export const shown = (page, label) => page.getByLabel(label, { exact: true });

/** Tests of one API per worker, with a page that has no Next.js. */
export const test = base.extend({
  server: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      const scripts = temporaryFolder();
      await bundle(join(root, 'test/queries/client.jsx'), scripts, 'development');
      const database = await createDatabase();
      await queryOnce(database, BILLING.schema);
      const api = await startApi({ database, port: await freePort(), scripts });
      await use({ api, database });
      await api.stop();
      rmSync(scripts, { recursive: true });
    },
    { scope: 'worker' },
  ],
  async api({ server: { api } }, use) {
    Object.assign(api, { reads: [], requests: [], isDown: false });
    await use(api);
    for (const hold of Object.values(api.holds)) hold.release();
  },
  sql: ({ server }, use) => use((text) => queryOnce(server.database, text)),
  /** The id of a new customer, Ada, who has invoices for 10 and 20. */
  async id({ sql }, use) {
    const [{ id }] = await sql(`insert into customers (name) values ('Ada') returning id`);
    await sql(`insert into invoices (customer_id, amount) values (${id}, 10), (${id}, 20)`);
    await use(id);
  },
  /** Opens the page. `waits: false` is for a page that is not going to be live at once. */
  open: ({ page, api }, use) =>
    use(async ({ waits = true, url = api.url, ...setUp }) => {
      await page.addInitScript((given) => (window.setUp = given), setUp);
      await page.goto(url);
      if (waits) await waitForLive(page);
    }),
  /** The names of the reads that the server has run since the last call. */
  fetched: ({ api }, use) =>
    use(() =>
      api.reads
        .splice(0)
        .map(({ name }) => name)
        .sort(),
    ),
});
