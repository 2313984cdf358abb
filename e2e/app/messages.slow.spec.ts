import { startServer } from '../../test/app-server.ts';
import { createDatabase, queryOnce } from '../../test/postgres.ts';
import { openMarket } from './market-page.ts';
import { expect, testWithSql as test } from './fixtures.ts';
import {
  becomeGuest,
  button,
  comment,
  field,
  idOf,
  link,
  listedTitles,
  problem,
  rename,
  visit,
  writePost,
} from './steps.ts';

test('a fresh dashboard counts the samples’ writer, and follows midnight with no write', async ({ page }) => {
  const database = await createDatabase();
  const sql = (text) => queryOnce(database, text);
  // The dashboard's queries, which name UTC, get a clock that the test moves. No trigger watches that.
  await sql(`create schema fake; create table fake.clock (shift interval); insert into fake.clock values ('0');
    create function fake.now() returns timestamptz stable language sql as
      $$ select pg_catalog.now() + case when current_query() like '%''UTC''%' then (select shift from fake.clock) else '0' end $$;
    alter database ${new URL(database).pathname.slice(1)} set search_path = public, fake, pg_catalog`);
  const server = await startServer({ env: { DATABASE_URL: database, TIDINGS_SWEEP_MS: '2000' } });
  try {
    await visit(page, `${server.url}/dashboard`);
    const lastBar = page
      .getByRole('list', { name: 'Posts and comments by day' })
      .getByRole('listitem')
      .last();
    await expect(page.getByRole('definition')).toHaveText(['3', '0', '1', '3']);
    await sql(`update fake.clock set shift = '1 day'`);
    await expect(page.getByRole('definition')).toHaveText(['3', '0', '1', '0']);
    await expect(lastBar).toContainText(': 0 posts');
  } finally {
    await server.close();
  }
});

test('a comment sent from an older page is shown', async ({ page, sql }) => {
  const { path } = await writePost(await becomeGuest(page));
  await sql(
    `insert into comments (post_id, author_id, body) select id, author_id, n from posts, generate_series(1, 21) n where id = $1`,
    [idOf(path)],
  );
  await link(page, 'Older comments').click();
  await expect(link(page, 'Newest comments')).toBeVisible();
  await comment(page, 'From page two');
  await expect(page.getByRole('listitem').filter({ hasText: 'From page two' })).toBeVisible();
});

test('a message goes with its cause', async ({ page }) => {
  await writePost(await becomeGuest(page));
  await field(page, 'Add a comment').fill('x'.repeat(2001));
  await button(page, 'Comment').click();
  await expect(problem(page)).toContainText('too long');
  await field(page, 'Add a comment').clear();
  await expect(problem(page)).toBeHidden();

  await rename(page, 'One name');
  await field(page, 'Name').fill('Another');
  await expect(page.getByText('Your name is saved.')).toBeHidden();

  await button(await visit(page, '/market'), 'Buy').click();
  await expect(problem(page)).toHaveCount(2);
  await page.getByRole('radio', { name: 'Stone' }).check();
  await expect(problem(page)).toHaveCount(0);
});

test('ordinary writing is shown and found as it was meant', async ({ page }) => {
  const body = `5 * 6, and 2 ** 8, in **bold**\n\n${'* **Term**: see [doc](/posts)\n'.repeat(210)}`;
  const post = await writePost(await becomeGuest(page), { title: 'a b c d e f g h blue whale', body });
  await expect(page.locator('.prose li strong')).toHaveCount(210);
  for (const [search, found] of [
    ['"whale blue"', []],
    ['a b c d e f g h zebra', []],
    ['“Blue whale”', [post.title]],
  ])
    await expect(listedTitles(await visit(page, `/posts?q=${search}`))).toHaveText(found);
  await expect(page.getByRole('list', { name: 'Posts' })).toContainText('5 * 6, and 2 ** 8, in bold');
});

test('pages fit a narrow phone, also with large totals', async ({ openBrowser, sql }) => {
  await sql(
    `insert into posts (title, body, status) select 'Many', '', 'published' from generate_series(1, 1200)`,
  );
  const page = await becomeGuest(await openBrowser({ viewport: { width: 320, height: 640 } }));
  for (const path of ['/posts', '/dashboard']) {
    await visit(page, path);
    const overflowing = await page
      .locator('html, dd')
      .evaluateAll((all) => all.filter((each) => each.scrollWidth > each.clientWidth).length);
    expect(overflowing, path).toBe(0);
  }
});

test('the market keeps its choices in the address', async ({ page }) => {
  await openMarket(page, 'Iron', '1 day');
  const title = page.getByRole('heading', { name: 'Iron, last 36 days' });
  await link(page, 'Door').click();
  await expect(page).toHaveURL('/door');
  await page.goBack();
  await expect(title).toBeVisible();
  await page.reload();
  await expect(title).toBeVisible();
});

test('the burst’s button keeps the focus, and a burst that a crash ends says so', async ({
  page,
  server,
}) => {
  const burst = button(await visit(page, '/market'), 'Simulate a burst of trades');
  await burst.press('Enter');
  await expect(burst).toBeEnabled();
  await server.stop('SIGKILL');
  try {
    await expect(burst).toBeFocused();
    await expect(page.getByText('it may have stopped early')).toBeVisible();
  } finally {
    await server.start();
  }
});
