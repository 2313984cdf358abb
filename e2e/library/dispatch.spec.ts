import { waitForLive } from 'tidings/testing';
import { callsIn, expect, push, test, visit } from './lab.ts';
import { testReturnToChannel } from './return-to-channel.ts';

testReturnToChannel(test);

const first = (page) => page.getByTestId('first');

test('runs the provider, the resource, the hook and the default, past a handler that throws', async ({
  page,
  lab,
  id,
}) => {
  await visit(page, `/record/${id}`);
  await page.evaluate(
    () =>
      void (window.behave = { provider: () => JSON.parse('{'), resource: () => Promise.reject(new Error()) }),
  );
  const reported = page.waitForEvent('console', (message) => message.text().includes('A handler threw'));
  await lab.save({ id, text: 'two' });
  await expect(first(page)).toHaveText('two');
  await reported;
  expect(await callsIn(page)).toEqual(['provider updated two', 'resource updated two', 'first updated two']);
});

test("'halt' ends the chain, and what is assigned shows until a newer event", async ({ page, lab, id }) => {
  await visit(page, `/record/${id}`);
  await page.evaluate(() => {
    window.behave = {
      resource({ text }, page) {
        if (text === 'quiet') page.assign({ text: 'QUIET' });
        if (text !== 'last') return 'halt';
      },
    };
  });
  await lab.save({ id, text: 'hidden' });
  await lab.save({ id, text: 'quiet' });
  await expect(first(page)).toHaveText('QUIET');
  await lab.save({ id, text: 'last' });
  await expect.poll(() => page.evaluate(() => window.shown)).toEqual(['one', 'QUIET', 'last']);
  expect((await callsIn(page)).filter((call) => call.startsWith('first'))).toEqual(['first updated last']);
});

test("by default a deletion shows the page's own not-found", async ({ page, lab, id }) => {
  await visit(page, `/record/${id}`);
  await lab.remove(id);
  await expect(page.getByRole('heading', { name: 'could not be found' })).toBeVisible();
  await waitForLive(page);
});

test('navigate halts, happens once and replaces the history entry; Back to the record navigates again', async ({
  page,
  lab,
  id,
}) => {
  await visit(page, `/record/${id}`);
  await push(page, '/list/none');
  await push(page, `/record/${id}`);
  await expect(first(page)).toHaveText('one');
  await page.evaluate(
    () => void (window.behave = { resource: (_, page) => ['/', '/list/wrong'].forEach(page.navigate) }),
  );
  await lab.remove(id);
  await expect(page.getByRole('heading')).toHaveText('Home');
  expect(await callsIn(page)).toEqual(['provider deleted one', 'resource deleted one']);
  await page.goBack();
  await expect(page).toHaveURL('/list/none');
  await page.goBack();
  await expect(page).toHaveURL('/');
});

test('a handler can refresh and flash, and so can the server', async ({ page, lab, id }) => {
  await visit(page, `/record/${id}`);
  const before = await page.locator('main').getAttribute('data-render');
  await page.evaluate(
    () =>
      void (window.behave = { first: (_, page) => [page.refresh(), page.flash('info', 'from a handler')] }),
  );
  await lab.flash(`item:${id}`, 'error', 'from the server');
  await lab.say(`item:${id}`, 'hello');
  await expect(page.locator('main')).not.toHaveAttribute('data-render', before);
  expect(await callsIn(page)).toEqual([
    'flash error from the server',
    'provider said hello',
    'first said hello',
    'flash info from a handler',
  ]);
});

test('tab(id) reaches one tab alone', async ({ page, context, lab }) => {
  const other = await context.newPage();
  for (const [each, text] of [
    [page, 'to the first'],
    [other, 'to the second'],
  ])
    await visit(each, `/?${text}`);
  for (const [each, text] of [
    [page, 'a'],
    [other, 'b'],
  ]) {
    await lab.sayToTab(await (await each.waitForFunction(() => window.tabId)).jsonValue(), text);
    await expect.poll(() => callsIn(each)).toEqual([`provider said ${text}`]);
  }
  expect(await callsIn(page)).toEqual(['provider said a']);
});

test("useChannel gets each event once per mount, and invalidates the app's queries, after a gap too", async ({
  page,
  lab,
  id,
}) => {
  const [lines, answer] = [page.getByRole('listitem'), page.locator('output')];
  await visit(page, `/channel/${id}`);
  await expect(answer).toHaveText('none');
  await page.evaluate(() => void (window.answer = 'after an event'));
  await lab.say(id, 'a');
  await expect(answer).toHaveText('after an event');

  await push(page, '/');
  await lab.say(id, 'b');
  await page.goBack();
  await expect(lines).toHaveText(['a', 'b']);
  await waitForLive(page);

  await page.evaluate(() => void (window.answer = 'after a gap'));
  await lab.revoke(id);
  await expect(answer).toHaveText('after a gap');
  await lab.say(id, 'c');
  await expect(lines).toHaveText(['a', 'b', 'c']);
  expect(await callsIn(page)).toEqual(['provider said a', 'provider said b', 'provider said c']);
});
