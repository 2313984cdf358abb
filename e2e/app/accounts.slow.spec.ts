import { expect, test } from './fixtures.ts';
import {
  accountLink,
  becomeGuest,
  button,
  comment,
  confirm,
  field,
  heading,
  isAction,
  link,
  openTab,
  press,
  problem,
  rename,
  signIn,
  signInLink,
  signUp,
  submitSignIn,
  unique,
  visit,
  writePost,
} from './steps.ts';

test('a rename shows in all the user’s tabs, and wherever others see the name', async ({
  page,
  openBrowser,
}) => {
  const account = await signUp(page);
  const post = await writePost(page);
  await comment(page, 'My own comment');
  const otherTab = await openTab(page, post.path);
  const otherDevice = await openBrowser();
  await signIn(otherDevice, account);
  const reader = await visit(await openBrowser(), post.path);
  const byAuthor = await openTab(reader, post.path);
  await link(byAuthor, account.name).click();
  await expect(heading(byAuthor)).toHaveText(`Posts by ${account.name}`);

  const name = unique('Renamed');
  await rename(page, name);

  for (const tab of [page, otherTab, otherDevice]) await expect(accountLink(tab)).toContainText(name);
  await expect(link(reader, name)).toBeVisible();
  await expect(reader.getByRole('region', { name: 'Comments' })).toContainText(name);
  await expect(reader.getByRole('list', { name: 'Reading now' })).toHaveText(name);
  await expect(heading(byAuthor)).toHaveText(`Posts by ${name}`);
});

test('deleting an account signs out all its tabs and removes its writing', async ({ page, openBrowser }) => {
  const account = await signUp(page);
  const post = await writePost(page);
  const otherTab = await openTab(page, '/posts/drafts');
  const otherDevice = await openBrowser();
  await signIn(otherDevice, account);
  const reader = await visit(await openBrowser(), post.path);

  await visit(page, '/account');
  await confirm(page, 'Delete account', 'Delete everything');

  await expect(page.getByText('Your account has been deleted.')).toBeVisible();
  await expect(otherTab).toHaveURL(/sign-in/);
  for (const tab of [page, otherTab, otherDevice]) await expect(signInLink(tab)).toBeVisible();
  await expect(reader).toHaveURL('/posts');
  await submitSignIn(otherTab, account);
  await expect(problem(otherTab)).toContainText('do not match');
});

test('a guest who signs up keeps their posts, on any device', async ({ page, openBrowser }) => {
  const draft = await writePost(await becomeGuest(page), { draft: true });
  const otherTab = await openTab(page, draft.path);
  const account = await signUp(page);
  await expect(accountLink(otherTab)).toContainText(account.name);

  const otherDevice = await openBrowser();
  await signIn(otherDevice, account);
  await link(otherDevice, 'Drafts').click();
  await expect(link(otherDevice, draft.title)).toBeVisible();
  await expect(link(otherDevice, account.name)).toBeVisible();
});

test('a guest who signs in brings their posts to the account', async ({ page, openBrowser, request }) => {
  const account = await signUp(page);
  await visit(page, '/posts/drafts');
  const guest = await becomeGuest(await openBrowser());
  const draft = await writePost(guest, { draft: true });
  const otherTab = await openTab(guest, draft.path);

  // The new cookie comes late, so the other tab first renders with the old one, which has ended.
  await guest.route('/account/sign-in', async (route) => {
    if (!isAction(route.request())) return route.continue();
    const response = await request.fetch(route.request(), { headers: await route.request().allHeaders() });
    await expect(signInLink(otherTab)).toBeVisible();
    await route.fulfill({ response });
  });
  await signIn(guest, account);
  await expect(link(page, draft.title)).toBeVisible();
  await expect(accountLink(otherTab)).toContainText(account.name);
  await expect(heading(otherTab)).toHaveText(draft.title);
});

test('email case and stray spaces do not matter, under any host name', async ({
  page,
  openBrowser,
  server,
}) => {
  const account = await signUp(page);
  const email = `  ${account.email.toUpperCase()} `;
  const other = await openBrowser({ baseURL: `http://127.0.0.1:${server.port}` });

  await visit(other, '/account/sign-up');
  await field(other, 'Name').fill('Second');
  await field(other, 'Email').fill(email);
  await field(other, 'Password').fill('short');
  await button(other, 'Create account').click();
  await expect(field(other, 'Password')).toHaveAccessibleDescription(/too short/);
  await field(other, 'Password').fill('long enough now');
  await button(other, 'Create account').click();
  await expect(field(other, 'Email')).toHaveAccessibleDescription(/already has an account/);

  await signIn(other, { ...account, email });
  await expect(accountLink(other)).toContainText(account.name);
});

test('signing in never leads to another site', async ({ page }) => {
  await visit(page, '/account/sign-in?next=//localhost:1/posts');
  await button(page, 'Continue as a guest').click();
  await expect(page).toHaveURL('/posts');
});

test('repeated wrong passwords are slowed down', async ({ page }) => {
  await visit(page, '/account/sign-in');
  await field(page, 'Email').fill(`${unique('nobody').replace(' ', '-')}@example.com`);
  await field(page, 'Password').fill('a wrong guess');
  for (let attempt = 1; attempt <= 10; attempt++) {
    await press(page, 'Sign in');
    await expect(problem(page)).toContainText('do not match');
  }
  await press(page, 'Sign in');
  await expect(problem(page)).toContainText('Too many attempts');
});
