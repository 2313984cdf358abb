import { expect, testWithSql as test } from './fixtures.ts';
import {
  becomeGuest,
  button,
  clickTwice,
  comment,
  field,
  holdNextAnswer,
  idOf,
  isAction,
  link,
  listedTitles,
  postUrl,
  press,
  problem,
  rename,
  signUp,
  unique,
  visit,
  writePost,
} from './steps.ts';

async function fillOrder(page, quantity) {
  await field(page, 'Quantity').fill(`${quantity}`);
  await field(page, 'Price each').fill('2');
}

const tradesOf = async (sql, quantity) =>
  (await sql('select from trades where quantity = $1', [quantity])).length;

test('a double click acts once', async ({ page, sql }) => {
  const { path } = await writePost(await becomeGuest(page));
  for (const [name, gapMs, status] of [
    ['Unpublish', 0, 'draft'],
    ['Publish', 200, 'published'],
    ['Archive', 120, 'archived'],
  ]) {
    await visit(page, path);
    await clickTwice(page, name, gapMs);
    await expect(page.locator('[name=status]').first()).toBeEnabled();
    await expect
      .poll(() => sql('select status from posts where id = $1', [idOf(path)]))
      .toEqual([{ status }]);
  }

  await fillOrder(await visit(page, '/market'), 501);
  await clickTwice(page, 'Buy', 200);
  await expect(button(page, 'Buy')).toBeEnabled();
  expect(await tradesOf(sql, 501)).toBe(1);
  await press(page, 'Buy');
  await expect.poll(() => tradesOf(sql, 501)).toBe(2);
});

test('sending again after a lost answer makes no second post, comment or trade', async ({ page, sql }) => {
  async function loseAnswerTo(name) {
    (await holdNextAnswer(page)).cut();
    await button(page, name).click();
    await expect(problem(page)).toContainText('It is safe to try again.');
  }
  const title = unique('Once');
  await field(await visit(await becomeGuest(page), '/posts/new'), 'Title').fill(title);
  await loseAnswerTo('Publish');
  await page.reload();
  await expect(field(page, 'Title')).toHaveValue(title);
  await button(page, 'Publish').click();
  await expect(page).toHaveURL(postUrl);
  expect(await sql('select from posts where title = $1', [title])).toHaveLength(1);

  await field(page, 'Add a comment').fill(title);
  await loseAnswerTo('Comment');
  await comment(page, title);
  expect(await sql('select from comments where body = $1', [title])).toHaveLength(1);

  await fillOrder(await visit(page, '/market'), 502);
  await loseAnswerTo('Buy');
  await press(page, 'Buy');
  await expect(button(page, 'Buy')).toBeEnabled();
  expect(await tradesOf(sql, 502)).toBe(1);
});

test('a slow order looks busy, and a second one is not dropped in silence', async ({ page, sql }) => {
  await fillOrder(await visit(page, '/market'), 503);
  const answer = await holdNextAnswer(page);
  await button(page, 'Buy').click();
  await expect(button(page, 'Sell')).toBeDisabled();
  await fillOrder(page, 504);
  await expect(async () => {
    await field(page, 'Quantity').press('Enter');
    expect(await problem(page).allTextContents()).toEqual([expect.stringContaining('That was not sent')]);
  }).toPass();
  answer.deliver();
  await button(page, 'Buy').click();
  await expect.poll(() => tradesOf(sql, 504)).toBe(1);
});

test('what is typed during a save is kept, and is no conflict', async ({ page }) => {
  async function typeOnDuring(name, label, text) {
    const answer = await holdNextAnswer(page);
    await button(page, name).click();
    await field(page, label).fill(text);
    answer.deliver();
  }
  await field(await visit(await becomeGuest(page), '/posts/new'), 'Title').fill(unique('Typed on'));
  for (const [name, body] of [
    ['Publish', 'One'],
    ['Save', 'One, two'],
  ]) {
    await typeOnDuring(name, 'Body', body);
    await link(page, 'Edit').click();
    await expect(field(page, 'Body')).toHaveValue(body);
    await expect(page.getByText('has changed elsewhere')).toBeHidden();
  }
  await button(page, 'Save').click();
  await expect(page.getByRole('article')).toContainText('One, two');

  await field(page, 'Add a comment').fill('First.');
  await typeOnDuring('Comment', 'Add a comment', 'First. Second.');
  await expect(field(page, 'Add a comment')).toHaveValue('Second.');
});

const addDrafts = (sql, email, count, title = 'Draft') =>
  sql(
    `insert into posts (title, body, status, author_id, listed_at)
     select $3 || ' ' || n, '', 'draft', id, now() - (n - 1) * interval '1 hour' from users, generate_series(1, $2) n where email = $1`,
    [email, count, title],
  );

test('a bulk delete takes what was ticked, and says how many', async ({ page, sql }) => {
  const { email } = await signUp(page);
  await addDrafts(sql, email, 40);
  await field(await visit(page, '/posts/drafts'), 'Select all, on every page').check();
  await expect(page.getByRole('listitem').getByRole('checkbox', { checked: true })).toHaveCount(20);
  await field(page, 'Select Draft 3').uncheck();
  await button(page, 'Delete selected').click();
  await expect(page.getByRole('dialog')).toContainText('Delete 39 posts');
  await addDrafts(sql, email, 1, 'Late');
  await button(page, 'Delete posts').click();
  await expect(listedTitles(page)).toHaveText(['Late 1', 'Draft 3']);
});

test('an emptied last page does not say that there are no drafts', async ({ page, sql }) => {
  await addDrafts(sql, (await signUp(page)).email, 21);
  await link(await visit(page, '/posts/drafts'), 'Older posts').click();
  await field(page, 'Select Draft 21').check();
  await button(page, 'Archive selected').click();
  await expect(page.getByText('Nothing on this page')).toBeVisible();
});

test('a click on a dialog’s backdrop presses nothing beneath it', async ({ page }) => {
  await signUp(page);
  const { x, y } = await button(await visit(page, '/account'), 'Sign out').boundingBox();
  const actions = [];
  page.on('request', (request) => isAction(request) && actions.push(request));
  await button(page, 'Delete account').click();
  await page.mouse.click(x + 5, y + 5);
  await button(page, 'Cancel').click();
  await rename(page, 'Still here');
  expect(actions).toHaveLength(1);
});

test('a post keeps the date of its first publication', async ({ page, sql }) => {
  const { path } = await writePost(await becomeGuest(page), { draft: true });
  const stored = async () =>
    (await sql('select status, listed_at from posts where id = $1', [idOf(path)]))[0];
  const dates = [+(await stored()).listed_at];
  for (const [name, status] of [
    ['Publish', 'published'],
    ['Archive', 'archived'],
    ['Publish', 'published'],
  ]) {
    await button(page, name).click();
    await expect.poll(stored).toMatchObject({ status });
    dates.push(+(await stored()).listed_at);
  }
  expect(dates[1]).toBeGreaterThan(dates[0]);
  expect(dates.slice(2)).toEqual([dates[1], dates[1]]);
});
