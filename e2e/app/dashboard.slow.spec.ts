import { expect, test } from './fixtures.ts';
import {
  becomeGuest,
  button,
  comment,
  field,
  listedTitles,
  openTab,
  press,
  rename,
  unique,
  visit,
  watchForReload,
  writePost,
} from './steps.ts';

test('the dashboard follows posts, comments and names, and shows nothing of a draft', async ({
  page,
  openBrowser,
}) => {
  const board = await visit(await openBrowser(), '/dashboard');
  const stayed = watchForReload(board);
  const figures = board.getByRole('definition');
  const before = (await figures.allTextContents()).map(Number);
  const expectMore = (more) => expect(figures).toHaveText(before.map((figure, n) => `${figure + more[n]}`));
  const recent = board.getByRole('region', { name: 'Recent activity' }).getByRole('listitem').first();

  const post = await writePost(await becomeGuest(page));
  for (const text of ['One', 'Two', 'Three']) await comment(page, text);
  await expectMore([1, 3, 1, 4]);
  await expect(board.getByRole('region', { name: 'Most discussed' })).toContainText(
    `${post.title}3 comments`,
  );
  await expect(
    board.getByRole('list', { name: 'Posts and comments by day' }).getByRole('listitem').last(),
  ).toContainText(`${before[3] + 4}`);
  const name = unique('Renamed');
  await rename(await openTab(page, '/'), name);
  await expect(recent).toContainText(`${name} commented on ${post.title}`);

  await press(page, 'Unpublish');
  await expectMore([0, 0, 0, 0]);
  await expect(board.getByRole('main')).not.toContainText(post.title);
  stayed();
});

test('the chart’s span is a live query, which the address keeps', async ({ page, openBrowser }) => {
  const board = await visit(await openBrowser(), '/dashboard');
  const bars = board.getByRole('list', { name: 'Posts and comments by day' }).getByRole('listitem');
  await expect(bars).toHaveCount(7);
  await board.getByRole('link', { name: '90 days' }).click();
  await expect(bars).toHaveCount(90);
  const posts = Number(/: (\d+) post/.exec(await bars.last().textContent())[1]);
  await writePost(await becomeGuest(page));
  await expect(bars.last()).toContainText(`: ${posts + 1} post`);
  await board.getByRole('link', { name: '7 days' }).click();
  await expect(bars).toHaveCount(7);
  await expect(bars.last()).toContainText(`: ${posts + 1} post`);
  await board.getByRole('link', { name: '30 days' }).click();
  await board.reload();
  await expect(bars).toHaveCount(30);
  expect((await board.request.get('/dashboard/activity?days=8')).status()).toBe(400);
});

test('a search ignores case and accents, takes any text, and stays live with its counts', async ({
  page,
  openBrowser,
}) => {
  const word = unique('x').slice(2);
  const list = await visit(await openBrowser(), '/posts');
  await field(list, 'Search posts').fill(`  CREME  привет (100%) ${word} `);
  await button(list, 'Search').click();
  await expect(list.getByText('No post matches')).toBeVisible();
  await field(list, 'Search posts').fill('still typing');

  const post = await writePost(await becomeGuest(page), { title: `Crème ${word}`, body: 'ПРИВЕТ (100%)' });
  await comment(page, 'First');
  await expect(listedTitles(list)).toHaveText([post.title]);
  await expect(list.getByRole('list', { name: 'Posts' })).toContainText('1 comment');
  await expect(field(list, 'Search posts')).toHaveValue('still typing');
  for (const q of ['%00', '%5C', '(', '%CC%81', '%F0%9F%98%80', 'a'.repeat(5000), 'a&q=b'])
    expect((await list.request.get(`/posts?q=${q}`)).status(), q).toBe(200);
});
