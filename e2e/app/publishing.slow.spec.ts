import { expect, test } from './fixtures.ts';
import {
  becomeGuest,
  button,
  comment,
  confirm,
  editPost,
  field,
  heading,
  link,
  listedTitles,
  openTab,
  press,
  problem,
  signUp,
  visit,
  writePost,
} from './steps.ts';

test('a draft is private until published, and unpublishing moves its readers away', async ({
  page,
  openBrowser,
}) => {
  await becomeGuest(page);
  const drafts = await openTab(page, '/posts/drafts');
  const other = await becomeGuest(await openBrowser());
  const post = await writePost(page, { draft: true });
  await expect(link(drafts, post.title)).toBeVisible();
  await expect(link(other, post.title)).toBeHidden();
  for (const path of [post.path, `${post.path}/edit`])
    expect((await other.request.get(path)).status()).toBe(404);

  await press(page, 'Publish');
  await expect(link(other, post.title)).toBeVisible();
  await expect(drafts.getByText('No drafts')).toBeVisible();
  const reader = await visit(await openBrowser(), post.path);

  await press(page, 'Unpublish');
  await expect(reader.getByText('That post is no longer published.')).toBeVisible();
  await expect(heading(reader)).toHaveText('Posts');
  await expect(link(other, post.title)).toBeHidden();
  await expect(link(drafts, post.title)).toBeVisible();

  await editPost(drafts, post.path, { body: 'Its author still follows it.' });
  await expect(page.getByRole('article')).toContainText('Its author still follows it.');

  await press(page, 'Publish');
  await expect(link(reader, post.title)).toBeVisible();
  await expect(reader.getByText('That post is no longer published.')).toBeHidden();
});

test('publishing shows at once, and is undone with a message when it fails', async ({ page }) => {
  const post = await writePost(await becomeGuest(page), { draft: true });
  await visit(page, post.path);
  let fail!: () => void;
  const failed = new Promise<void>((resolve) => (fail = resolve));
  await page.route(post.path, (route) => failed.then(() => route.abort()));
  const badge = page.getByText('Draft', { exact: true });

  await button(page, 'Publish').click();
  await expect(badge).toBeHidden();
  await expect(button(page, 'Unpublish')).toBeVisible();
  fail();
  await expect(badge).toBeVisible();
  await expect(problem(page)).toContainText('could not be reached');
});

test('posts are archived and deleted in bulk', async ({ page, openBrowser }) => {
  await becomeGuest(page);
  const [first, second, kept] = [await writePost(page), await writePost(page), await writePost(page)];
  const list = await visit(await openBrowser(), '/posts');
  const reader = await openTab(list, first.path);
  const archive = await openTab(page, '/posts/archive');
  await visit(page, '/posts');
  await link(page, 'My posts').click();

  await button(page, 'Archive selected').click();
  await expect(problem(page)).toHaveText('Select at least one post.');
  for (const { title } of [first, second]) await field(page, `Select ${title}`).check();
  await button(page, 'Archive selected').click();
  await expect(listedTitles(page)).toHaveText([kept.title]);
  await expect(listedTitles(archive)).toHaveCount(2);
  await expect(link(list, second.title)).toBeHidden();
  await expect(heading(reader)).toHaveText('Posts');

  await field(archive, 'Select all, on every page').check();
  await confirm(archive, 'Delete selected', 'Delete posts');
  await expect(archive.getByText('2 posts deleted.')).toBeVisible();
  await expect(archive.getByText('Nothing archived')).toBeVisible();
  await expect(link(list, kept.title)).toBeVisible();
});

test('comments arrive live, with a toast for the author alone', async ({ page, openBrowser }) => {
  const post = await writePost(await becomeGuest(page));
  const authorElsewhere = await openTab(page, '/');
  const reader = await visit(await openBrowser(), post.path);
  const commenter = await openBrowser();
  const { name } = await signUp(commenter);
  await comment(await visit(commenter, post.path), 'Well said.');

  const toast = `${name} commented on “${post.title}”.`;
  await expect(authorElsewhere.getByText(toast)).toBeVisible();
  await expect(reader.getByText('Well said.')).toBeVisible();
  await expect(reader.getByRole('status', { name: 'Live changes' })).toHaveText(`New comment from ${name}.`);
  expect(await reader.getByText(toast).count()).toBe(0);

  await confirm(page, 'Remove', 'Remove comment');
  await expect(reader.getByText('No comments yet.')).toBeVisible();
});

test('each person reading is shown once, however many tabs they have', async ({ page, openBrowser }) => {
  const author = await signUp(page);
  const post = await writePost(page);
  const readers = page.getByRole('list', { name: 'Reading now' }).getByRole('listitem');
  const first = await openBrowser();
  const { name } = await signUp(first);
  await visit(first, post.path);
  const second = await openTab(first, post.path);
  await expect(second.getByRole('list', { name: 'Reading now' }).getByRole('listitem')).toHaveCount(2);
  await expect(readers).toHaveCount(2);

  await first.close();
  await comment(second, 'Still here.');
  await expect(page.getByText('Still here.')).toBeVisible();
  await expect(readers.filter({ hasText: name })).toHaveCount(1);
  await link(second, 'Tidings').click();
  await expect(readers).toHaveText([author.name]);
});
