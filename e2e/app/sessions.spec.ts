import { startServer } from '../../test/app-server.ts';
import { createDatabase, queryOnce } from '../../test/postgres.ts';
import { expect, test } from './fixtures.ts';
import { becomeGuest, heading, signInLink, writePost } from './steps.ts';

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
