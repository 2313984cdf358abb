import { waitForLive } from 'tidings/testing';
import { expect, test } from './fixtures.ts';
import {
  becomeGuest,
  button,
  editPost,
  heading,
  idOf,
  link,
  press,
  rename,
  signIn,
  signInLink,
  signUp,
  unique,
  visit,
  writePost,
} from './steps.ts';
import { claimsOf, postTicket, present, record, ticketsIn } from './wire.ts';

test('a column outside `fields` is in no page and no frame', async ({ page }) => {
  const tab = await page.context().newPage();
  const received = record(tab, page);
  const { email } = await signUp(page);
  const post = await writePost(page);
  await visit(tab, '/posts');
  await visit(tab, post.path);

  const name = unique('Renamed');
  await rename(page, name);
  await editPost(page, post.path, { body: 'Sent over the socket' });
  await expect.poll(received.frames).toContain('Sent over the socket');
  expect(received.frames()).toContain('"r":"User"');

  const everything = await received.everything();
  expect(everything).toContain(`>${post.title}</h1>`);
  for (const hidden of [email, 'emailVerified', 'lastPublishedAt']) expect(everything).not.toContain(hidden);
});

test('a forged or altered ticket gets nothing', async ({ page, openBrowser, server }) => {
  const open = await writePost(await becomeGuest(page));
  const draft = await writePost(page, { draft: true });
  const genuine = await postTicket(await openBrowser(), open.path);
  const [payload, signature] = genuine.split('.');
  const altered = (changes: object) =>
    `${Buffer.from(JSON.stringify({ ...claimsOf(genuine), ...changes })).toString('base64url')}.${signature}`;

  const forgeries = await Promise.all(
    [
      altered({ channel: `post:${idOf(draft.path)}` }),
      altered({ position: 0 }),
      altered({ expires: Date.now() * 2 }),
      `${payload}.${'A'.repeat(signature.length)}`,
      payload,
    ].map((ticket) => present(server.url, ticket)),
  );
  const honest = await present(server.url, genuine);
  for (const { path } of [open, draft]) await editPost(page, path, { body: 'New words' });

  expect(await honest.finish()).toContain('New words');
  for (const forgery of forgeries) {
    expect(forgery.answer).toBe('invalid');
    expect(await forgery.finish()).not.toContain('words');
  }
});

test('a ticket gives no history from before its position', async ({ page, openBrowser, server }) => {
  const post = await writePost(await becomeGuest(page), { draft: true, body: 'Secret first try' });
  await editPost(page, post.path, { body: 'Fit to print' });
  await press(page, 'Publish');
  const ticket = await postTicket(await openBrowser(), post.path);
  await editPost(page, post.path, { body: 'A later edit' });

  expect(await (await present(server.url, ticket)).finish()).toContain('A later edit');
  const rewound = await (await present(server.url, ticket, 0)).finish();
  expect(rewound).not.toContain('Secret first try');
  expect(rewound).not.toContain('Fit to print');
});

test('unpublishing, and every edit after it, never reaches a former reader', async ({
  page,
  openBrowser,
  server,
}) => {
  const post = await writePost(await becomeGuest(page));
  const reader = await becomeGuest(await openBrowser());
  const list = await reader.context().newPage();
  const [seenByReader, seenByList] = [record(reader, list), record(list)];
  await visit(reader, post.path);
  await visit(list, '/posts');
  const oldTicket = await postTicket(reader, post.path);
  const oldTickets = [...(await ticketsIn(reader, post.path)), ...(await ticketsIn(reader, '/posts'))];
  const stubborn = await present(server.url, oldTicket);
  await editPost(page, post.path, { body: 'Still public' });
  await expect.poll(seenByReader.frames).toContain('Still public');

  await press(page, 'Unpublish');
  await editPost(page, post.path, { title: 'Secret title', body: 'Secret body' });
  await expect(heading(reader)).toHaveText('Posts');
  await waitForLive(reader);
  // Events arrive in order, so once this one has, anything before it would have too.
  const later = await writePost(page);
  for (const tab of [reader, list]) await expect(link(tab, later.title)).toBeVisible();

  const again = await present(server.url, oldTicket);
  expect(again.answer).toBe('revoked');
  const others = await Promise.all(oldTickets.map((old) => present(server.url, old)));
  const answers = Object.fromEntries(oldTickets.map((old, n) => [claimsOf(old).channel, others[n].answer]));
  expect(answers).toMatchObject({
    [`post:${idOf(post.path)}:comments`]: 'revoked',
  });
  const sockets = [stubborn, again, ...others];
  const transcripts = await Promise.all([
    seenByReader.everything(),
    seenByList.everything(),
    ...sockets.map((socket) => socket.finish()),
  ]);
  expect(transcripts[2]).toContain('Still public');
  for (const transcript of transcripts) expect(transcript).not.toMatch(/Secret|"unpublished"|"draft\\?"/);
});

test('take away a viewer’s access while their pages are open, by signing out: nothing further reaches them', async ({
  page,
  openBrowser,
  server,
}) => {
  const [onDraft, onDrafts] = [await page.context().newPage(), await page.context().newPage()];
  const recordings = [record(onDraft, onDrafts, page), record(onDrafts, onDraft, page)];
  const account = await signUp(page);
  const draft = await writePost(page, { draft: true });
  await visit(onDraft, draft.path);
  await visit(onDrafts, '/posts/drafts');
  const oldTickets = [...(await ticketsIn(page, draft.path)), ...(await ticketsIn(page, '/posts/drafts'))];
  const otherDevice = await openBrowser();
  await signIn(otherDevice, account);
  await editPost(otherDevice, draft.path, { body: 'Before signing out' });
  for (const { frames } of recordings) await expect.poll(frames).toContain('Before signing out');

  await button(await visit(page, '/account'), 'Sign out').click();
  await expect(heading(onDraft)).toHaveText('Not found');
  await expect(onDrafts).toHaveURL(/sign-in/);
  for (const tab of [page, onDraft, onDrafts]) await expect(signInLink(tab)).toBeVisible();

  await editPost(await otherDevice.context().newPage(), draft.path, { body: 'After signing out' });
  await expect(otherDevice.getByRole('article')).toContainText('After signing out');
  for (const { everything } of recordings) expect(await everything()).not.toContain('After signing out');
  expect(oldTickets.length).toBeGreaterThan(2);
  for (const ticket of oldTickets) {
    const socket = await present(server.url, ticket);
    expect(socket.answer).toBe('revoked');
    expect(await socket.finish()).not.toContain('After signing out');
  }
});
