import { randomUUID } from 'node:crypto';
import { waitForLive } from 'tidings/testing';
import { expect, test } from './fixtures.ts';
import {
  accountLink,
  becomeGuest,
  button,
  connection,
  deletePost,
  editPost,
  field,
  heading,
  link,
  listedTitles,
  openTab,
  postUrl,
  problem,
  unique,
  visit,
  watchForReload,
  writePost,
} from './steps.ts';

test('a newcomer goes from the home page to a live edit of a sample post of their own', async ({
  page,
  openBrowser,
}) => {
  await button(await visit(page, '/'), 'Try a sample post').click();
  await expect(page).toHaveURL(postUrl);
  const path = new URL(page.url()).pathname;
  const otherTab = await openTab(page, path);
  const stranger = await visit(await openBrowser(), path);
  const body = unique('Changed');
  await editPost(page, path, { body });
  for (const tab of [stranger, otherTab]) await expect(tab.getByRole('article')).toContainText(body);

  await deletePost(page, path);
  await button(await visit(page, '/'), 'Try a sample post').click();
  await expect(page.getByRole('article')).toContainText('Open this page in a second tab');
});

test('anyone can edit a shared sample, as a guest', async ({ page }) => {
  await link(await visit(page, '/posts?q="Writing in Markdown"'), 'Writing in Markdown').click();
  await expect(page).toHaveURL(postUrl);
  const otherTab = await openTab(page, page.url());
  await button(page, 'Edit as a guest').click();
  const body = unique('Changed');
  await field(page, 'Body').fill(body);
  await button(page, 'Save').click();
  await expect(otherTab.getByRole('article')).toContainText(body);
  await expect(accountLink(otherTab)).toContainText('Guest');
});

test('a create, an update and a delete reach other browsers with no reload', async ({
  page,
  openBrowser,
}) => {
  const list = await visit(await openBrowser(), '/posts');
  const listStayed = watchForReload(list);
  const post = await writePost(await becomeGuest(page));
  await expect(listedTitles(list).first()).toHaveText(post.title);

  const reader = await visit(await openBrowser(), post.path);
  const readerStayed = watchForReload(reader);
  const title = unique('Renamed');
  await editPost(page, post.path, { title, body: 'Second **thoughts**.' });
  await expect(heading(reader)).toHaveText(title);
  await expect(reader.locator('article strong')).toHaveText('thoughts');
  await expect(reader).toHaveTitle(`${title} · Tidings`);
  await expect(reader.getByRole('status', { name: 'Live changes' })).toHaveText(`Post updated: ${title}`);
  await expect(listedTitles(list).first()).toHaveText(title);

  await deletePost(page, post.path);
  await expect(reader).toHaveURL('/posts');
  await expect(reader.getByText(`“${title}” was deleted.`)).toBeVisible();
  await expect(link(list, title)).toBeHidden();
  listStayed();
  readerStayed();
});

test('an unknown or malformed id is a 404', async ({ page }) => {
  for (const id of [randomUUID(), 'nonsense', '1', '%00', "'%20or%201=1"]) {
    for (const path of [`/posts/${id}`, `/posts/${id}/edit`, `/posts/by/${id}`]) {
      expect((await page.request.get(path)).status(), path).toBe(404);
    }
  }
  await page.goto('/posts/nonsense');
  await expect(heading(page)).toHaveText('Not found');
  expect((await page.request.get('/posts?after=nonsense')).status()).toBe(200);
});

test('leave a list, rename or delete an item, press Back: the list corrects itself', async ({
  page,
  openBrowser,
}) => {
  const renamed = await writePost(await becomeGuest(page));
  const deleted = await writePost(page);
  const reader = await visit(await openBrowser(), '/posts');
  await expect(link(reader, deleted.title)).toBeVisible();
  await link(reader, 'Tidings').click();
  await expect(reader).toHaveURL('/');

  const title = unique('Renamed');
  await editPost(page, renamed.path, { title });
  await deletePost(page, deleted.path);
  await reader.goBack();

  await expect(link(reader, title)).toBeVisible();
  await expect(link(reader, deleted.title)).toBeHidden();
});

test('delay the socket, update or delete after the server rendered: the page converges', async ({
  page,
  openBrowser,
}) => {
  const updated = await writePost(await becomeGuest(page));
  const deleted = await writePost(page);
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  async function openLate(path: string) {
    const late = await openBrowser();
    await late.route(/_tidings/, (route) => released.then(() => route.continue()));
    await late.routeWebSocket(/_tidings/, (socket) => released.then(() => socket.connectToServer()));
    await late.goto(path);
    return late;
  }
  const first = await openLate(updated.path);
  const second = await openLate(deleted.path);

  const title = unique('Renamed');
  await editPost(page, updated.path, { title });
  await deletePost(page, deleted.path);
  await expect(heading(first)).toHaveText(updated.title);
  await expect(connection(first)).not.toHaveText('Live');
  release();

  await expect(heading(first)).toHaveText(title);
  await expect(second).toHaveURL('/posts');
});

test('posts and sessions survive a restart, and an open page catches up', async ({
  page,
  openBrowser,
  server,
}) => {
  const post = await writePost(await becomeGuest(page));
  const reader = await visit(await openBrowser(), post.path);
  const stayed = watchForReload(reader);
  await visit(page, `${post.path}/edit`);
  const title = unique('After the restart');
  await field(page, 'Title').fill(title);

  await server.stop();
  try {
    await expect(connection(reader)).toHaveText('Not live');
    await button(page, 'Save').click();
    await expect(problem(page)).toContainText('could not be reached');
    await expect(field(page, 'Title')).toHaveValue(title);
    // The reader stays away until after the edit, so only a replay can bring it.
    await reader.context().setOffline(true);
  } finally {
    await server.start();
  }
  await button(page, 'Save').click();
  await expect(heading(page)).toHaveText(title);
  await reader.context().setOffline(false);

  await expect(heading(reader)).toHaveText(title);
  await waitForLive(reader);
  stayed();
});
