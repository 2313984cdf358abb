import { waitForLive } from 'tidings/testing';
import { browserOptions } from '../../scripts/browser.js';
import { startHttpsProxy } from '../../test/https-proxy.ts';
import { expect, testWithSql as test } from './fixtures.ts';
import {
  accountLink,
  becomeGuest,
  button,
  confirm,
  connection,
  field,
  heading,
  link,
  openTab,
  problem,
  signIn,
  signInLink,
  signUp,
  visit,
  writePost,
} from './steps.ts';

// Playwright turns the back/forward cache off.
test.use({ launchOptions: { ...browserOptions(), ignoreDefaultArgs: ['--disable-back-forward-cache'] } });

const shelf = (page) => page.getByRole('group', { name: 'Unsaved post' });
const stored = (page) => page.evaluate(() => JSON.stringify(sessionStorage));

async function draftWithUnsavedText(page) {
  const { path } = await writePost(page, { draft: true });
  const editor = await openTab(page, `${path}/edit`);
  await field(editor, 'Body').fill('Private words');
  return editor;
}

test('a sign-out asks about unsaved text, and takes it from every tab', async ({ page }) => {
  await signUp(page);
  const [editor, away] = [await draftWithUnsavedText(page), await draftWithUnsavedText(page)];
  away.on('dialog', (dialog) => dialog.accept());
  await away.goto('about:blank');
  await confirm(await visit(page, '/account'), 'Sign out', 'Sign out anyway');
  await expect(signInLink(editor)).toBeVisible();
  await expect.poll(() => stored(editor)).not.toContain('Private words');
  await signUp(away);
  await expect(shelf(away)).toBeHidden();
  expect(await stored(away)).not.toContain('Private words');
});

test('the text of a session that ended shows to its writer alone, and signing in raises no question', async ({
  page,
  sql,
}) => {
  const account = await signUp(page);
  const editor = await draftWithUnsavedText(page);
  const dialogs = [];
  editor.on('dialog', (dialog) => dialogs.push(dialog.type()) && dialog.accept());
  await sql('delete from sessions');
  await editor.reload();
  dialogs.length = 0;
  await expect(heading(editor)).toHaveText('Not found');
  await waitForLive(editor);
  await expect(shelf(editor)).toBeHidden();

  await signIn(page, account);
  await expect(field(editor, 'Body')).toHaveValue('Private words');
  expect(dialogs).toEqual([]);
});

test('a guest’s unsaved text follows them into their account', async ({ page, openBrowser }) => {
  const account = await signUp(await openBrowser());
  await field(await visit(await becomeGuest(page), '/posts/new'), 'Body').fill('Private words');
  await signIn(page, account);
  await expect(shelf(page)).toContainText('Private words');
});

test('with a dead session’s cookie, signing up or in as a guest works the first time', async ({
  page,
  sql,
}) => {
  await becomeGuest(page);
  for (const enter of [signUp, becomeGuest]) {
    await sql('delete from sessions');
    await enter(page);
    await expect(accountLink(await visit(page, '/posts'))).toBeVisible();
  }
});

test('a failed sign-out says that you are still signed in', async ({ page }) => {
  await signUp(page);
  await visit(page, '/account');
  await page.route('/account', (route) => route.abort());
  await button(page, 'Sign out').click();
  await expect(problem(page)).toContainText('You are still signed in.');
});

test('a sign-out reaches a tab whose live connection is blocked', async ({ page }) => {
  await signUp(page);
  const draft = await writePost(page, { draft: true });
  await page.context().route(/_tidings/, (route) => route.abort());
  await page.context().routeWebSocket(/_tidings/, (socket) => socket.close());
  const other = await page.context().newPage();
  await page.goto('/account');
  await other.goto(draft.path);
  for (const tab of [page, other]) await expect(connection(tab)).toHaveText('Not live');
  await button(page, 'Sign out').click();
  await expect(heading(other)).toHaveText('Not found');
});

test('Back shows no draft after a sign-out', async ({ page }) => {
  await signUp(page);
  const draft = await writePost(page, { draft: true });
  await visit(page, draft.path);
  await button(await visit(page, '/account'), 'Sign out').click();
  await expect(signInLink(page)).toBeVisible();
  await page.evaluate(() => history.go(-2));
  await expect(heading(page)).toHaveText('Not found');
});

test('behind an HTTPS proxy, the cookie is secure, pages are live, and a sign-out ends it', async ({
  server,
  openBrowser,
}) => {
  const proxy = await startHttpsProxy(server.port);
  try {
    const page = await openBrowser({ baseURL: proxy.url, ignoreHTTPSErrors: true });
    await signUp(page);
    expect(await page.context().cookies()).toMatchObject([{ secure: true, httpOnly: true }]);
    const drafts = await openTab(page, '/posts/drafts');
    await expect(link(drafts, (await writePost(page, { draft: true })).title)).toBeVisible();
    await button(await visit(page, '/account'), 'Sign out').click();
    await expect(signInLink(drafts)).toBeVisible();
    await expect.poll(() => page.context().cookies()).toEqual([]);
  } finally {
    proxy.close();
  }
});
