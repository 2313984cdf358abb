import { waitForLive } from 'tidings/testing';
import { startServer } from '../../test/app-server.ts';
import { expect, test as base } from './fixtures.ts';
import {
  accountLink,
  becomeGuest,
  button,
  field,
  openTab,
  visit,
  watchForReload,
  writePost,
} from './steps.ts';
import { claimsOf, postTicket, present } from './wire.ts';

const test = base.extend({
  server: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      const server = await startServer({ env: { TIDINGS_TICKET_LIFE_MS: '5000' } });
      await use(server);
      await server.close();
    },
    { scope: 'worker', timeout: 120_000 },
  ],
});

test('let tickets expire in five seconds: pages stay live, and an expired ticket gets nothing', async ({
  page,
  openBrowser,
  server,
}) => {
  const post = await writePost(await becomeGuest(page));
  const editor = await openTab(page, `${post.path}/edit`);
  await field(editor, 'Body').fill('Typed before the tickets expired');
  const reader = await visit(await openBrowser(), post.path);
  const stayed = [watchForReload(reader), watchForReload(editor)];
  const ticket = await postTicket(reader, post.path);
  const held = await present(server.url, ticket);
  expect(held.answer).toBe('joined');

  await expect.poll(Date.now).toBeGreaterThan(claimsOf(ticket).expires);
  const late = await present(server.url, ticket);
  expect(late.answer).toBe('expired');
  await button(editor, 'Save').click();

  for (const tab of [page, reader]) {
    await expect(tab.getByRole('article')).toContainText('Typed before the tickets expired');
    await waitForLive(tab);
  }
  await expect(accountLink(page)).toBeVisible();
  for (const socket of [held, late]) expect(await socket.finish()).not.toContain('Typed before');
  for (const check of stayed) check();
});
