import { startServer } from '../../test/app-server.ts';
import { createDatabase, queryOnce } from '../../test/postgres.ts';
import { expect, test } from './fixtures.ts';
import { becomeGuest, button, heading, openTab, signInLink, signUp, visit, writePost } from './steps.ts';

test('a session that expires ends its open pages at the next check', async ({ openBrowser }) => {
  const database = await createDatabase();
  const server = await startServer({ env: { DATABASE_URL: database, TIDINGS_SESSION_CHECK_MS: '500' } });
  try {
    const page = await becomeGuest(await openBrowser({ baseURL: server.url }));
    const { title } = await writePost(page, { draft: true });
    await expect(heading(page)).toHaveText(title);
    await queryOnce(database, 'update sessions set expires_at = now()');
    await expect(heading(page)).toHaveText('Not found');
    await expect(signInLink(page)).toBeVisible();
  } finally {
    await server.close();
  }
});

test('a sign-out holds in every tab, while their pages render for a stream of writes', async ({
  openBrowser,
}) => {
  const database = await createDatabase();
  const server = await startServer({ env: { DATABASE_URL: database } });
  const write = () =>
    queryOnce(database, `update posts set title = md5(random()::text) where status = 'published'`);
  const writing = setInterval(() => write().catch(() => {}), 100);
  try {
    const page = await openBrowser({ baseURL: server.url });
    await signUp(page);
    await writePost(page);
    const other = await openTab(page, '/dashboard');
    await visit(page, '/account');
    await other.waitForRequest((request) => request.headers()['x-tidings-render']);
    await button(page, 'Sign out').click();
    for (const tab of [page, other]) await expect(signInLink(tab)).toBeVisible();
    await other.waitForEvent('requestfinished', (request) => request.headers()['x-tidings-render']);
    expect((await page.context().cookies()).filter(({ name }) => name.includes('session'))).toEqual([]);
  } finally {
    clearInterval(writing);
    await server.close();
  }
});
