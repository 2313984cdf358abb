import type { Page } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { expect, test } from './fixtures.ts';
import {
  becomeGuest,
  button,
  comment,
  confirm,
  deletePost,
  editPost,
  field,
  heading,
  link,
  openTab,
  press,
  problem,
  visit,
  writePost,
} from './steps.ts';

async function editorOnNewPost(page: Page) {
  const post = await writePost(await becomeGuest(page));
  return { ...post, editor: await openTab(page, `${post.path}/edit`) };
}

test('an editor follows updates until the writer types, and then lets them choose', async ({ page }) => {
  const { path, editor } = await editorOnNewPost(page);
  await editPost(page, path, { body: 'Second version' });
  await expect(field(editor, 'Body')).toHaveValue('Second version');

  await field(editor, 'Body').fill('My version');
  await editPost(page, path, { body: 'Third version' });
  await expect(editor.getByText('This post has changed elsewhere.')).toBeVisible();
  await expect(field(editor, 'Body')).toHaveValue('My version');

  await button(editor, 'Save').click();
  await expect(editor.getByRole('group', { name: 'Your version' })).toContainText('My version');
  await expect(editor.getByRole('group', { name: 'The newer version' })).toContainText('Third version');
  await expect(page.getByRole('article')).toContainText('Third version');
  await expect(editor.locator('mark')).toHaveText(['My', 'Third']);
  await button(editor, 'Keep mine').click();
  await expect(page.getByRole('article')).toContainText('My version');

  await expect(editor).toHaveURL(path);
  await link(editor, 'Posts').click();
  await expect(heading(editor)).toHaveText('Posts');
  await expect(editor.getByRole('group', { name: 'Unsaved post' })).toBeHidden();
});

test('a writer may take the newer version, and go on from it', async ({ page }) => {
  const { path, editor } = await editorOnNewPost(page);
  await field(editor, 'Body').fill('My version');
  await editPost(page, path, { body: 'Their version' });
  await button(editor, 'Save').click();
  await link(editor, 'Use the newer version').click();
  await expect(field(editor, 'Body')).toHaveValue('Their version');

  await field(editor, 'Body').fill('Their version, improved');
  await button(editor, 'Save').click();
  await expect(page.getByRole('article')).toContainText('Their version, improved');
});

test('discarding text can be undone', async ({ page }) => {
  const { editor } = await editorOnNewPost(page);
  await field(editor, 'Body').fill('Second thoughts');
  await button(editor, 'Discard changes').click();
  await expect(field(editor, 'Body')).toHaveValue('First words.');
  await button(editor, 'Undo').click();
  await expect(field(editor, 'Body')).toHaveValue('Second thoughts');
});

test('unsaved text survives a reload, a failed save and unpublishing', async ({ page }) => {
  const { editor } = await editorOnNewPost(page);
  await field(editor, 'Body').fill('Hard-won words');
  await editor.reload();
  await waitForLive(editor);
  await expect(field(editor, 'Body')).toHaveValue('Hard-won words');

  await editor.route('**/edit', (route) => route.abort(), { times: 1 });
  await button(editor, 'Save').click();
  await expect(problem(editor)).toContainText('could not be reached');

  const renderedAgain = editor.waitForResponse(/edit\?_rsc/);
  await press(page, 'Unpublish');
  await renderedAgain;
  await expect(field(editor, 'Body')).toHaveValue('Hard-won words');
  await button(editor, 'Save').click();
  await expect(page.getByRole('article')).toContainText('Hard-won words');
});

test('unsaved text survives the post’s deletion, and can become a new post', async ({ page }) => {
  const { path, title, editor } = await editorOnNewPost(page);
  await field(editor, 'Body').fill('Words worth keeping');
  await deletePost(page, path);

  await expect(editor.getByRole('group', { name: 'Unsaved post' })).toContainText('Words worth keeping');
  await expect(editor.getByText('Its post is deleted')).toBeVisible();
  await expect(link(editor, 'Continue writing')).toBeHidden();
  await link(editor, 'Use in a new post').click();
  await button(editor, 'Save draft').click();
  await expect(heading(editor)).toHaveText(title);
  await expect(editor.getByRole('article')).toContainText('Words worth keeping');
});

test('a reader’s unsent comment survives the post being unpublished', async ({ page, openBrowser }) => {
  const post = await writePost(await becomeGuest(page));
  const reader = await visit(await becomeGuest(await openBrowser()), post.path);
  await field(reader, 'Add a comment').fill('Half a thought');
  await press(page, 'Unpublish');
  await expect(reader.getByRole('group', { name: 'Unsaved comment' })).toContainText('Half a thought');

  await press(page, 'Publish');
  await link(reader, 'Continue writing').click();
  await expect(field(reader, 'Add a comment')).toHaveValue('Half a thought');
});

test('an editor shows the comments that arrive while it is open', async ({ page }) => {
  const post = await writePost(await becomeGuest(page));
  const editor = await openTab(page, `${post.path}/edit`);
  const arrived = editor.getByRole('region', { name: 'Comments since you began editing' });
  await field(editor, 'Body').fill('Half-written');
  await comment(page, 'A typo in line two');
  await expect(arrived.getByRole('listitem')).toHaveText([/A typo in line two/]);

  await confirm(page, 'Remove', 'Remove comment');
  await expect(arrived).toBeHidden();
  await expect(field(editor, 'Body')).toHaveValue('Half-written');
});

async function typeBeforeScripts(page: Page, path: string, label: string, text: string) {
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  await page.route('**/_next/**/*.js', (route) => released.then(() => route.continue()));
  await page.goto(path, { waitUntil: 'commit' });
  await field(page, label).fill(text);
  release();
  await expect(button(page, 'Discard changes')).toBeVisible();
  await expect(field(page, label)).toHaveValue(text);
  await page.unrouteAll({ behavior: 'wait' });
}

test('text typed before the scripts arrive is kept, and so is what was unsaved before it', async ({
  page,
}) => {
  const editor = `${(await writePost(await becomeGuest(page))).path}/edit`;
  await typeBeforeScripts(page, editor, 'Body', 'Typed early');
  await typeBeforeScripts(page, editor, 'Title', 'An early title');
  await expect(field(page, 'Body')).toHaveValue('Typed early');

  await typeBeforeScripts(page, editor, 'Body', 'Typed over it');
  await visit(page, '/posts');
  await expect(page.getByRole('group', { name: 'Unsaved post' })).toContainText([
    'Typed over it',
    'Typed early',
  ]);
  await link(page, 'Continue writing').last().click();
  await expect(field(page, 'Body')).toHaveValue('Typed early');
});

test('closing a tab with unsaved text asks first, even away from the editor', async ({ page }) => {
  const { editor } = await editorOnNewPost(page);
  await field(editor, 'Body').fill('Not yet saved');
  await link(editor, 'Back to post').click();
  await expect(editor.getByRole('article')).toBeVisible();
  const asked = editor.waitForEvent('dialog');
  await editor.close({ runBeforeUnload: true });
  expect((await asked).type()).toBe('beforeunload');
  await (await asked).accept();
});
