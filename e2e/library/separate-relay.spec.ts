import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { builtLab } from '../../scripts/labs.js';
import { startServer } from '../../test/app-server.ts';
import { createDatabase } from '../../test/postgres.ts';
import { freePort, startProcess } from '../../test/processes.ts';
import { callsTo, NEXT } from '../../test/lab-app.ts';
import { visit } from './lab.ts';

test('plain `next start`, with `tidings relay` on another origin', async ({ page }) => {
  test.setTimeout(300_000);
  const [port, lab] = [await freePort(), { folder: builtLab('base') }];
  const url = `http://localhost:${port}`;
  const env = { DATABASE_URL: await createDatabase(), TIDINGS_ORIGINS: url };
  const relay = await startServer({ args: ['relay'], env });
  let app;
  const startApp = () =>
    (app = startProcess(process.execPath, [NEXT, 'start', '-p', `${port}`], {
      cwd: lab.folder,
      env,
    })).printed(/Ready/);
  const { save } = callsTo(url);
  try {
    await page.addInitScript((url) => (window.providerProps = { url }), relay.url);
    await startApp();
    await save({ id: 'a', text: 'one' });
    await visit(page, `${url}/record/a`);
    await save({ id: 'a', text: 'two' });
    await expect(page.getByTestId('first')).toHaveText('two');

    await test.step('a page that must render again waits while only the app is down', async () => {
      await page.getByLabel('Unsaved text').fill('kept');
      await page.evaluate(() => void (window.behave = { first: (_, page) => page.refresh() }));
      const before = await page.locator('main').getAttribute('data-render');
      await page.route(`${url}/**`, (route) => route.abort());
      const probed = page.waitForEvent('requestfailed');
      await save({ id: 'a', text: 'three' });
      await probed;
      await expect(page.locator('html')).toHaveAttribute('data-pubsub', 'offline');
      await page.unrouteAll();
      await expect(page.locator('main')).not.toHaveAttribute('data-render', before);
      await waitForLive(page);
      await expect(page.getByLabel('Unsaved text')).toHaveValue('kept');
    });

    await test.step('the inspector, which the lab shows only in development, is in no bundle', () => {
      const folder = join(lab.folder, '.next/static');
      const scripts = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.js'));
      const code = scripts.map((name) => readFileSync(join(folder, name), 'utf8')).join();
      expect([code.includes('[tidings]'), code.includes('Tidings inspector')]).toEqual([true, false]);
    });
  } finally {
    await Promise.all([app?.stop('SIGKILL'), relay.close()]);
  }
});
