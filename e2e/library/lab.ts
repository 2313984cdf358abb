import { randomUUID } from 'node:crypto';
import { test as base } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { builtLab } from '../../scripts/labs.js';
import { startServer } from '../../test/app-server.ts';
import { callsTo, copyLab } from '../../test/lab-app.ts';
import { startProxy } from '../../test/tcp-proxy.ts';

export { expect } from '@playwright/test';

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

/** Tests of one lab server per worker. Pages reach it through `network`, which can be cut. */
export function labTest({ command = 'start', name = 'base' } = {}) {
  return base.extend({
    lab: [
      // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
      async ({}, use) => {
        const { folder, remove } = command === 'dev' ? copyLab() : { folder: builtLab(name) };
        const server = await startServer({ args: [command], cwd: folder });
        await use({ folder, server, ...callsTo(server.url) });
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
    /** The id of a new record, whose text is `one`. */
    id: async ({ lab }, use) => {
      const id = randomUUID();
      await lab.save({ id, text: 'one' });
      await use(id);
    },
  });
}

export const test = labTest();
