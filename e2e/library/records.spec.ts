import { waitForLive } from 'tidings/testing';
import { browserOptions } from '../../scripts/browser.js';
import { callsIn, countRenders, expect, push, test, visit } from './lab.ts';

const first = (page) => page.getByTestId('first');
const hookCalls = async (page) => (await callsIn(page)).filter((call) => /^(first|second)/.test(call));
const shownIn = (page) => page.evaluate(() => window.shown);

test('a server action and a route handler both reach another browser', async ({
  page,
  browser,
  baseURL,
  lab,
  id,
}) => {
  const other = await browser.newPage({ baseURL });
  for (const each of [page, other]) await visit(each, `/record/${id}`);
  await page.evaluate(() => window.mutate({ done: true }));
  await expect(first(other)).toHaveText('one (done)');
  await lab.save({ id, text: 'two' });
  await expect(first(other)).toHaveText('two (done)');
  await expect(first(other)).toHaveAttribute('data-year', '1970');
  await other.close();
});

test('a page cut off before any event catches up, and stays live', async ({ page, lab, network, id }) => {
  await visit(page, `/record/${id}`);
  const renders = countRenders(page);
  network.cut();
  await expect(page.locator('html')).toHaveAttribute('data-pubsub', 'offline');
  await lab.save({ id, text: 'two' });
  network.mend();
  await waitForLive(page);
  await expect(first(page)).toHaveText('two');
  await lab.save({ id, text: 'three' });
  await expect(first(page)).toHaveText('three');
  expect([await hookCalls(page), renders()]).toEqual([['first updated two', 'first updated three'], 0]);
});

test('a held-back response with version 1 does not replace version 2', async ({ page, lab, id }) => {
  await visit(page, `/record/${id}`);
  const before = await page.locator('main').getAttribute('data-render');
  await page.route(/_rsc=/, async (route) => {
    const response = await route.fetch();
    await lab.save({ id, text: 'two' });
    await expect(first(page)).toHaveText('two');
    await route.fulfill({ response });
  });
  await page.evaluate(() => window.router.refresh());
  await expect(page.locator('main')).not.toHaveAttribute('data-render', before);
  await lab.save({ id, text: 'three' });
  await expect.poll(() => shownIn(page)).toEqual(['one', 'two', 'three']);
  expect(await hookCalls(page)).toEqual(['first updated two', 'first updated three']);
});

test('a later commit with a lower version shows, and so does the next', async ({ page, lab, id }) => {
  await lab.save({ id, text: 'stamped late', version: 100 });
  await visit(page, `/record/${id}`);
  for (const [text, version] of [
    ['stamped early', 95],
    ['next', 96],
  ]) {
    await lab.save({ id, text, version });
    await expect(first(page)).toHaveText(text);
  }
  expect(await shownIn(page)).toEqual(['stamped late', 'stamped early', 'next']);
});

test('of two hooks on one record each is called once, and one goes on without the other', async ({
  page,
  lab,
  id,
}) => {
  const follows = [];
  page.on('websocket', (socket) =>
    socket.on('framesent', ({ payload }) => follows.push(...(payload.match(/"ticket"/g) ?? []))),
  );
  await visit(page, `/record/${id}`);
  await page.getByLabel('Mount second').check();
  await lab.save({ id, text: 'two' });
  await expect(page.getByTestId('second')).toHaveText('two');
  await page.getByLabel('Mount first').uncheck();
  await lab.save({ id, text: 'three' });
  await expect(page.getByTestId('second')).toHaveText('three');
  expect(await hookCalls(page)).toEqual(['first updated two', 'second updated two', 'second updated three']);
  expect(follows).toHaveLength(1);
});

test('Back restores old props, and the page catches up without going backwards', async ({
  page,
  lab,
  id,
}) => {
  await visit(page, `/record/${id}`);
  await lab.save({ id, text: 'two' });
  await expect(first(page)).toHaveText('two');
  await push(page, '/');
  await expect(page.getByRole('heading')).toHaveText('Home');
  await lab.save({ id, text: 'three' });
  await page.goBack();
  await expect(first(page)).toHaveText('three');
  expect((await shownIn(page)).lastIndexOf('one')).toBe(0);
});

test("a return through the browser's page cache is current and live", async ({
  playwright,
  baseURL,
  lab,
  id,
}) => {
  const browser = await playwright.chromium.launch({
    ...browserOptions({ whole: true }),
    ignoreDefaultArgs: ['--disable-back-forward-cache'],
  });
  const page = await browser.newPage({ baseURL });
  await visit(page, `/static/${id}`);
  await page.evaluate(() => addEventListener('pageshow', ({ persisted }) => (window.restored = persisted)));
  await page.goto(`${lab.server.url}/_tidings/alive`);
  await lab.save({ id, text: 'two' });

  // Playwright loses track of a page that comes out of that cache.
  const devtools = await page.context().newCDPSession(page);
  const read = (expression) =>
    devtools.send('Runtime.evaluate', { expression, returnByValue: true }).then(
      ({ result }) => result.value,
      () => {},
    );
  const state = () =>
    read('[window.restored, document.documentElement.dataset.pubsub, window.shown?.at(-1)]');
  await read('history.back()');
  await expect.poll(state).toEqual([true, 'live', 'two']);
  await lab.save({ id, text: 'three' });
  await expect.poll(state).toEqual([true, 'live', 'three']);
  await browser.close();
});

test('a revoked page renders again once, and keeps what was being typed', async ({
  page,
  lab,
  network,
  id,
}) => {
  await visit(page, `/record/${id}`);
  await page.getByLabel('Unsaved text').fill('half a thought');
  const renders = countRenders(page);
  network.cut();
  await lab.revoke(`item:${id}`);
  await lab.save({ id, text: 'two' });
  network.mend();
  await expect(first(page)).toHaveText('two');
  await waitForLive(page);
  await expect(page.getByLabel('Unsaved text')).toHaveValue('half a thought');
  expect(renders()).toBe(1);
});

test('a cached page catches up from its old ticket, and gives up visibly on a dead one', async ({
  page,
  lab,
  id,
}) => {
  await visit(page, `/static/${id}`);
  await lab.save({ id, text: 'two' });
  expect(await (await page.request.get(`/static/${id}`)).text()).toContain('>one<');
  await visit(page, `/static/${id}`);
  await expect(first(page)).toHaveText('two');

  const renders = countRenders(page);
  await lab.revoke(`item:${id}`);
  await expect(page.locator('html')).toHaveAttribute('data-pubsub', 'offline', { timeout: 45_000 });
  expect(renders()).toBe(5);
});

test.describe('optimistic edits', () => {
  /** Holds each action back, until the test lets it go. */
  async function slowActions(page) {
    const held = [];
    await page.route('**/record/*', (route) =>
      route.request().method() === 'POST' ? held.push(route) : route.continue(),
    );
    return async () => {
      await expect.poll(() => held.length).toBeGreaterThan(0);
      await held.shift().continue();
    };
  }

  for (const reply of ['row', 'nothing']) {
    test(`toggling twice while writes are slow never flips back, when the action returns ${reply}`, async ({
      page,
      lab,
      id,
    }) => {
      await visit(page, `/record/${id}`);
      const release = await slowActions(page);
      for (const [done, text] of [
        [true, 'one (done)'],
        [false, 'one'],
      ]) {
        await page.evaluate((input) => window.mutate(input), { done, reply });
        await expect(first(page)).toHaveText(text);
      }
      await release();
      await expect.poll(() => hookCalls(page)).toHaveLength(1);
      await release();
      await expect(page.locator('main')).toHaveAttribute('data-mutation', 'success');
      // This shows only once the edits have made way.
      await lab.save({ id, text: 'two', done: true });
      await expect(first(page)).toHaveText('two (done)');
      expect((await shownIn(page)).filter((text) => text !== 'two')).toEqual([
        'one',
        'one (done)',
        'one',
        'two (done)',
      ]);
    });
  }

  for (const reply of ['refusal', 'throw']) {
    test(`an edit survives another's update, and is undone with an error on a ${reply}`, async ({
      page,
      lab,
      id,
    }) => {
      await visit(page, `/record/${id}`);
      const release = await slowActions(page);
      await page.evaluate((input) => window.mutate(input), { done: true, reply });
      await lab.save({ id, text: 'two' });
      await expect(first(page)).toHaveText('two (done)');
      await release();
      await expect(first(page)).toHaveText('two');
      await expect(page.locator('output')).toHaveText(reply === 'refusal' ? 'Not allowed.' : /./);
    });
  }
});
