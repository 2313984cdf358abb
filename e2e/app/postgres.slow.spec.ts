import type { Page } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { startServer } from '../../test/app-server.ts';
import { type Postgres, queryOnce, startPostgres } from '../../test/postgres.ts';
import { expect, test as base } from './fixtures.ts';
import {
  accountLink,
  becomeGuest,
  button,
  connection,
  deletePost,
  field,
  heading,
  link,
  listedTitles,
  openTab,
  problem,
  signUp,
  visit,
  watchForReload,
  writePost,
} from './steps.ts';

const test = base.extend<object, { postgres: Postgres }>({
  postgres: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      const postgres = await startPostgres();
      await use(postgres);
      await postgres.close();
    },
    { scope: 'worker' },
  ],
  server: [
    async ({ postgres }, use) => {
      const server = await startServer({ env: { DATABASE_URL: postgres.url } });
      await use(server);
      await server.close();
    },
    { scope: 'worker' },
  ],
});

test('two servers start at once on an empty database, and act as one', async ({ postgres, openBrowser }) => {
  const env = { DATABASE_URL: await postgres.createDatabase() };
  const [one, other] = await Promise.all([startServer({ env }), startServer({ env })]);
  try {
    const reader = await visit(await openBrowser({ baseURL: other.url }), '/posts');
    await expect(listedTitles(reader)).toHaveCount(3);
    const writer = await becomeGuest(await openBrowser({ baseURL: one.url }));
    const post = await writePost(writer);
    await expect(link(reader, post.title)).toBeVisible();
    await expect(accountLink(await visit(writer, `${other.url}/posts`))).toBeVisible();
  } finally {
    await Promise.all([one.close(), other.close()]);
  }
});

test('a list pages through thousands of posts, which can be archived at once', async ({
  page,
  postgres,
  openBrowser,
}) => {
  const { email } = await signUp(page);
  // Seven posts share each instant, so that pages begin in the middle of a tie.
  await queryOnce(
    postgres.url,
    `insert into posts (title, body, status, author_id, listed_at)
     select 'Old ' || n, repeat('Long ago. ', 1200), 'published', id, now() - (n / 7 + 1) * interval '1 hour'
     from users, generate_series(1, 3000) n where email = $1`,
    [email],
  );
  const all = async () =>
    queryOnce(
      postgres.url,
      `select id, title, listed_at from posts where status = 'published' order by listed_at desc, id desc`,
    );
  const rows = await all();
  const expectRows = (list: Page, from: number, source = rows) =>
    expect(listedTitles(list)).toHaveText(source.slice(from, from + 20).map((row) => row.title));

  const first = await visit(await openBrowser(), '/posts');
  const later = await openTab(first, '/posts');
  for (const from of [20, 40, 60]) {
    await link(later, 'Older posts').click();
    await expectRows(later, from);
  }
  const beforeLast = rows.at(-21);
  const last = await openTab(first, `/posts?after=${beforeLast.listed_at.getTime()}_${beforeLast.id}`);
  await expectRows(last, rows.length - 20);
  await expect(link(last, 'Older posts')).toBeHidden();

  const fresh = await writePost(page);
  await expect(listedTitles(first).first()).toHaveText(fresh.title);
  await expect(listedTitles(first)).toHaveCount(20);
  await expectRows(later, 60);
  for (const row of rows.slice(61, 63)) await deletePost(page, `/posts/${row.id}`);
  await expectRows(later, 61, await all());

  await link(page, 'My posts').click();
  await field(page, 'Select all, on every page').check();
  await button(page, 'Archive selected').click();
  await expect(page.getByText('2,999 posts archived.')).toBeVisible();
  await expectRows(first, 0, await all());
  await expect(later.getByText('Nothing on this page')).toBeVisible();
});

test('while the database is down pages say so and keep their text, then recover', async ({
  page,
  server,
  postgres,
  openBrowser,
}) => {
  const post = await writePost(await becomeGuest(page));
  const reader = await visit(await openBrowser(), post.path);
  const stayed = watchForReload(reader);
  await visit(page, `${post.path}/edit`);
  const latecomer = await page.context().newPage();
  const [door, market] = [await openTab(page, '/door'), await openTab(page, '/market')];

  await postgres.stop();
  try {
    for (const tab of [page, reader, door, market]) await expect(connection(tab)).toHaveText('Not live');
    await field(page, 'Body').fill('Written during the outage');
    await button(page, 'Save').click();
    await expect(problem(page)).toContainText('database may be down');
    await expect(field(page, 'Body')).toHaveValue('Written during the outage');
    await button(door, 'Lock the door').click();
    await field(market, 'Quantity').fill('7');
    await field(market, 'Price each').fill('2');
    await button(market, 'Buy').click();
    for (const tab of [door, market]) await expect(problem(tab)).toContainText('could not complete that');
    await latecomer.goto(post.path);
    await expect(heading(latecomer)).toHaveText('This page could not be loaded');
    await expect(connection(latecomer)).toHaveText('Not live');
    await expect(reader.getByRole('banner')).toContainText('cannot be reached. This page will catch up.');
    await latecomer.goto('/posts/drafts');
    await latecomer.goto(post.path);
    const [{ value: cookie }] = await page.context().cookies();
    expect(server.output()).toContain('ECONNREFUSED');
    expect(server.output()).not.toContain(cookie.split('.')[0]);
  } finally {
    await postgres.start();
  }

  for (const tab of [page, door, market]) {
    await waitForLive(tab);
    await expect(problem(tab)).toBeHidden();
  }
  await button(page, 'Save').click();
  for (const tab of [page, reader, latecomer]) {
    await expect(tab.getByRole('article')).toContainText('Written during the outage');
    await expect(connection(tab)).toHaveText('Live');
  }
  await expect(accountLink(latecomer)).toBeVisible();
  await button(door, 'Lock the door').click();
  await expect(door.getByRole('region', { name: 'Lights' })).toContainText('Red');
  await button(market, 'Buy').click();
  await expect(market.getByRole('region', { name: 'Latest trades' })).toContainText('Bought 7 wood at 2.00');
  stayed();
});
