import { gzipSync } from 'node:zlib';
import { type Browser, chromium } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { browserOptions, findBrowser } from '../../scripts/browser.js';
import type { Postgres } from '../../test/postgres.ts';
import { withTeams } from '../pages.ts';

/** Every script that Chromium loads for a page, each gzipped, until it has shown a change if it is live. */
async function loadedKb(browser: Browser, address: string, change?: () => Promise<unknown>): Promise<number> {
  const page = await browser.newPage();
  const sizes: Promise<number>[] = [];
  page.on('response', (response) => {
    if (response.request().resourceType() === 'script')
      sizes.push(response.body().then((body) => gzipSync(body).length));
  });
  await page.goto(address, { waitUntil: change ? 'load' : 'networkidle' });
  if (change) {
    await waitForLive(page);
    const before = await page.textContent('h1');
    await change();
    await page.waitForFunction((text) => document.querySelector('h1')?.textContent !== text, before);
  }
  const bytes = (await Promise.all(sizes)).reduce((sum, size) => sum + size, 0);
  await page.close();
  return bytes / 1000;
}

/** What a live page loads in a production build, over a page with nothing of ours. */
export async function weight(postgres: Postgres) {
  if (!findBrowser()) {
    console.error('Left out: the weight of a page, which needs Chromium. `npm test` installs it.');
    return {};
  }
  const browser = await chromium.launch(browserOptions());
  return withTeams(postgres, 1, async ({ serve, write }) => {
    const [socket, route] = [(await serve()).url, (await serve({ LAB_ROUTE: '/api/tidings' })).url];
    const nothing = await loadedKb(browser, `${socket}/nothing`);
    const over = async (url: string, path: string, base = nothing) =>
      (await loadedKb(browser, `${url}/${path}/1`, () => write(1, 0))) - base;
    const plainQuery = await loadedKb(browser, `${socket}/plain-query`);
    return {
      livePageKb: { socket: await over(socket, 'team'), route: await over(route, 'team') },
      providerKb: { socket: await over(socket, 'provided'), route: await over(route, 'provided') },
      liveQueryKb: {
        socket: await over(socket, 'query', plainQuery),
        route: await over(route, 'query', plainQuery),
      },
      notLiveKb: (await loadedKb(browser, `${socket}/not-live`)) - nothing,
    };
  }).finally(() => browser.close());
}
