import { randomUUID } from 'node:crypto';
import { expect, test as base } from '@playwright/test';
import pg from 'pg';
import { tab } from 'tidings';
import { waitForLive } from 'tidings/testing';
import { builtLab } from '../../scripts/labs.js';
import { startServer } from '../../test/app-server.ts';
import { BILLING, callsTo, copyLab } from '../../test/lab-app.ts';
import { createDatabase, queryOnce } from '../../test/postgres.ts';
import { startProxy } from '../../test/tcp-proxy.ts';

export { expect };

export async function visit(page, path) {
  await page.goto(path);
  await waitForLive(page);
}

/** A client-side navigation, as by a link. */
export async function push(page, path) {
  await page.evaluate((path) => window.router.push(path), path);
  await page.waitForURL(`**${path}`);
}

export const callsIn = (page) => page.evaluate(() => window.calls ?? []);

/** Counts the page's requests to render again. */
export function countRenders(page) {
  let renders = 0;
  page.on(
    'request',
    (request) => void (request.headers().rsc && !request.headers()['next-router-prefetch'] && renders++),
  );
  return () => renders;
}

/**
 * Opens a page and counts its renders from then on. A write that is not yet in the log when a request begins counts as
 * newer than the page, and costs a render. So the test's own set-up must be in the log first.
 */
export async function visitAndCount(page, lab, path) {
  await lab.catchUp();
  await visit(page, path);
  return countRenders(page);
}

/** Collects what the relay sends the page over Socket.IO. Call it before the visit. */
export function framesOf(page) {
  const frames = [];
  page.on('websocket', (socket) => socket.on('framereceived', ({ payload }) => frames.push(payload)));
  return frames;
}

/** Gives a check that the page has not been loaded again since this call. */
export async function watchForReload(page) {
  await page.evaluate(() => void (window.neverReloaded = true));
  return async () =>
    expect(await page.evaluate(() => window.neverReloaded), 'the page was reloaded').toBe(true);
}

/** Holds the customer's gated renders and cached queries, after they have read their data. */
export async function closeGate(lab, customer) {
  const client = new pg.Client(lab.database);
  await client.connect();
  await client.query('select pg_advisory_lock($1)', [customer]);
  const waiting = async () =>
    (await client.query('select from pg_stat_activity where pg_backend_pid() = any(pg_blocking_pids(pid))'))
      .rowCount;
  return { reached: () => expect.poll(waiting).toBeGreaterThan(0), open: () => client.end() };
}

export const add = (customer, amount) =>
  `insert into invoices (customer_id, amount) values (${customer}, ${amount})`;

/** Gives props to the provider of every page that opens from now on. */
export const provide = (context, props) =>
  context.addInitScript((given) => (window.providerProps = given), props);

/** Resolves once the relay has sent the page all that was committed before, so that what has not come will not. */
export async function settle(page, lab) {
  const word = randomUUID();
  await lab.flash(tab(await (await page.waitForFunction(() => window.tabId)).jsonValue()), 'info', word);
  await expect.poll(() => callsIn(page)).toContain(`flash info ${word}`);
}

export const statusOf = (page) =>
  page.evaluate(() => [document.documentElement.dataset.pubsub, window.reason]);

/** Makes every render from now on seem to be of another build. */
export const deploy = (page) =>
  page.route(
    (url) => url.searchParams.has('_rsc') && url.pathname === new URL(page.url()).pathname,
    async (route) => {
      const response = await route.fetch();
      await route.fulfill({
        response,
        body: (await response.text()).replace(/"b":"[^"]+"/, '"b":"the-next-build"'),
      });
    },
  );

export const setHidden = (page, hidden) =>
  page.evaluate((value) => {
    Object.defineProperty(document, 'hidden', { value, configurable: true });
    document.dispatchEvent(new Event('visibilitychange'));
  }, hidden);

/** Tests of one lab server per worker. Pages reach it through `network`, which can be cut. */
export function labTest({ command = 'start', name = 'base', embedded = false, env = {} } = {}) {
  return base.extend({
    lab: [
      // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
      async ({}, use) => {
        const { folder, remove } = command === 'dev' ? copyLab() : { folder: builtLab(name) };
        const database = await createDatabase();
        await queryOnce(database, BILLING.schema);
        const server = await startServer({
          args: [command],
          cwd: folder,
          env: embedded
            ? {}
            : { DATABASE_URL: database, TIDINGS_METRICS_TOKEN: 'token', ...BILLING.env, ...env },
        });
        await use({ folder, server, database, ...callsTo(server.url) });
        await server.close();
        remove?.();
      },
      { scope: 'worker', timeout: 300_000 },
    ],
    network: async ({ lab }, use) => {
      const proxy = await startProxy([lab.server.port]);
      await use(proxy);
      proxy.close();
    },
    baseURL: ({ network }, use) => use(`http://localhost:${network.port}`),
    /** Runs SQL as some other program would. */
    sql: ({ lab }, use) => use((text) => queryOnce(lab.database, text)),
    /** The id of a new customer, Ada, who has invoices for 10 and 20. */
    customer: async ({ sql }, use) => {
      const [{ id }] = await sql(`insert into customers (name) values ('Ada') returning id`);
      await sql(`insert into invoices (customer_id, amount) values (${id}, 10), (${id}, 20)`);
      await use(id);
    },
    /** The id of a new record, whose text is `one`. */
    id: async ({ lab }, use) => {
      const id = randomUUID();
      await lab.save({ id, text: 'one' });
      await use(id);
    },
  });
}

export const test = labTest();
