import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, type Page } from '@playwright/test';
import { waitForLive } from 'tidings/testing';

/** Tests share a database, so what they look for must be theirs alone. */
export const unique = (text: string) => `${text} ${randomUUID().slice(0, 8)}`;

export const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true });
export const link = (page: Page, name: string) => page.getByRole('link', { name, exact: true });
export const field = (page: Page, name: string) => page.getByLabel(name, { exact: true });
export const heading = (page: Page) => page.getByRole('heading', { level: 1 });
export const problem = (page: Page) => page.getByRole('main').getByRole('alert');
export const accountLink = (page: Page) => page.getByRole('link', { name: /^Account:/ });
export const signInLink = (page: Page) => page.getByRole('banner').getByRole('link', { name: 'Sign in' });
export const connection = (page: Page) => page.getByRole('status', { name: 'Connection' });
export const listedTitles = (page: Page) => page.getByRole('list', { name: 'Posts' }).getByRole('heading');

export const postUrl = /\/posts\/[\da-f-]{36}$/;
export const idOf = (path: string) => path.split('/')[2];

export async function visit(page: Page, path: string) {
  await page.goto(path);
  await waitForLive(page);
  return page;
}

/** Another tab of the same browser. */
export const openTab = async (page: Page, path: string) => visit(await page.context().newPage(), path);

/** Gives a check that the page has not been loaded again since this call. */
export function watchForReload(page: Page) {
  let loads = 0;
  page.on('request', (request) => request.isNavigationRequest() && loads++);
  return () => expect(loads, 'full page loads').toBe(0);
}

export async function becomeGuest(page: Page) {
  await visit(page, '/account/sign-in');
  await button(page, 'Continue as a guest').click();
  await expect(page).toHaveURL('/posts');
  await expect(accountLink(page)).toBeVisible();
  return page;
}

export async function signUp(page: Page, name = unique('Writer')) {
  const account = { name, email: `${randomUUID()}@example.com`, password: 'a long password' };
  await visit(page, '/account/sign-up');
  await field(page, 'Name').fill(name);
  await field(page, 'Email').fill(account.email);
  await field(page, 'Password').fill(account.password);
  await button(page, 'Create account').click();
  await expect(page).toHaveURL('/posts');
  await expect(accountLink(page)).toContainText(name);
  return account;
}

export async function submitSignIn(page: Page, { email, password }: { email: string; password: string }) {
  await field(page, 'Email').fill(email);
  await field(page, 'Password').fill(password);
  await button(page, 'Sign in').click();
}

export async function signIn(page: Page, account: { email: string; password: string }) {
  await visit(page, '/account/sign-in');
  await submitSignIn(page, account);
  await expect(page).toHaveURL('/posts');
}

export async function rename(page: Page, name: string) {
  await visit(page, '/account');
  await field(page, 'Name').fill(name);
  await button(page, 'Save name').click();
  await expect(page.getByText('Your name is saved.')).toBeVisible();
}

/** Writes a post, and leaves the page on it. */
export async function writePost(
  page: Page,
  { title = unique('Post'), body = 'First words.', draft = false } = {},
) {
  await visit(page, '/posts/new');
  await field(page, 'Title').fill(title);
  await field(page, 'Body').fill(body);
  await button(page, draft ? 'Save draft' : 'Publish').click();
  await expect(page).toHaveURL(postUrl);
  return { title, path: new URL(page.url()).pathname };
}

export async function editPost(page: Page, path: string, { title, body }: { title?: string; body?: string }) {
  await visit(page, `${path}/edit`);
  if (title) await field(page, 'Title').fill(title);
  if (body) await field(page, 'Body').fill(body);
  await button(page, 'Save').click();
  await expect(page).toHaveURL(path);
}

export async function confirm(page: Page, label: string, answer: string) {
  await button(page, label).click();
  await button(page, answer).click();
}

export async function deletePost(page: Page, path: string) {
  await visit(page, path);
  await confirm(page, 'Delete', 'Delete post');
  await expect(page).toHaveURL('/posts');
}

export const isAction = (request: { headers(): Record<string, string> }) =>
  'next-action' in request.headers();

/** Presses a button whose effect shows at once, and waits for the server's answer too. */
export async function press(page: Page, name: string) {
  const answered = page.waitForResponse((response) => isAction(response.request()));
  await button(page, name).click();
  await answered;
}

export async function comment(page: Page, text: string) {
  await field(page, 'Add a comment').fill(text);
  await button(page, 'Comment').click();
  await expect(field(page, 'Add a comment')).toHaveValue('');
}

/** Two clicks on one spot. A locator's `click` would wait for the button to be ready again. */
export async function clickTwice(page: Page, name: string, gapMs: number) {
  await button(page, name).hover();
  await page.mouse.down();
  await page.mouse.up();
  await sleep(gapMs);
  await page.mouse.down();
  await page.mouse.up();
}

/** Lets the server act on the page's next action, and holds its answer. The answer can then be delivered or cut. */
export async function holdNextAnswer(page: Page) {
  let decide!: (isDelivered: boolean) => void;
  const decided = new Promise<boolean>((resolve) => (decide = resolve));
  let isTaken = false;
  await page.route('**/*', async (route) => {
    if (isTaken || !isAction(route.request())) return route.fallback();
    isTaken = true;
    const response = await route.fetch();
    await ((await decided) ? route.fulfill({ response }) : route.abort());
  });
  return { deliver: () => decide(true), cut: () => decide(false) };
}
