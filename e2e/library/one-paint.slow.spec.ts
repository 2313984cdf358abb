import { expect, test, visit, visitAndCount } from './lab.ts';

const painted = (page) => page.evaluate(() => window.painted);

test('money moves a thousand times, and no render shows a wrong total, live or catching up', async ({
  page,
  lab,
  network,
  sql,
  customer,
}) => {
  const [from, to] = (await sql(`select id from invoices where customer_id = ${customer} order by id`)).map(
    ({ id }) => id,
  );
  const renders = await visitAndCount(page, lab, `/invoices/${customer}`);
  const expectMoved = (n) => expect(page.getByLabel('Second')).toHaveText(`${20 + n}`);
  await lab.transfer(from, to, 399);
  await expectMoved(399);
  // The list misses 200 events, which are replayed, and then 1,002, which are not, while the records' are.
  for (const [times, moved] of [
    [100, 499],
    [501, 1000],
  ]) {
    expect(renders()).toBe(0);
    network.cut();
    await lab.transfer(from, to, times);
    network.mend();
    await expectMoved(moved);
  }
  const states = await painted(page);
  const sum = (text) =>
    text
      .trim()
      .split(' ')
      .reduce((total, amount) => total + Number(amount), 0);
  const isWrong = (state) => {
    const [records, list] = state.split('|');
    return sum(records) !== 30 || records.trim() !== list.trim();
  };
  expect(states.filter(isWrong)).toEqual([]);
  expect(states.length).toBeGreaterThan(5);
});

test.describe('an optimistic edit', () => {
  /** Makes an edit whose action's answer waits until its events have come. Gives all that the page painted. */
  async function edit({ page, lab, customer }, mutation, input) {
    await visit(page, `/invoices/${customer}`);
    await page.route(`**/invoices/${customer}`, async (route) => {
      await expect.poll(() => painted(page)).toHaveLength(2);
      const response = await route.fetch();
      await lab.sayToTab(await page.evaluate(() => window.tabId), 'the events are in');
      await page.waitForFunction(() => window.calls?.join().includes('the events are in'));
      await route.fulfill({ response });
    });
    await page.waitForFunction((name) => window[name], mutation);
    await page.evaluate(([name, given]) => window[name](given).catch(() => {}), [mutation, input]);
    // This shows only once the edit has made way.
    await lab.writeAndTell([
      'updated',
      `update invoices set amount = amount + 100, version = 9 where customer_id in (${customer}, ${customer + 1})`,
    ]);
    await expect
      .poll(async () => (await painted(page)).at(-1))
      .toMatch(/^110 [^|]*\|( 1\d\d)* \|( 1\d\d)* ?$/);
    return (await painted(page)).filter((state) => !state.includes('110'));
  }
  const START = '10 20 | 10 20 | ';
  const second = (customer) => `where customer_id = ${customer} and amount = 20`;

  test('creates a row in its place, which the real one replaces unseen', async ({ page, lab, customer }) => {
    const steps = [['created', `insert into invoices (customer_id, amount) values (${customer}, 15)`]];
    const add = { id: -1, customerId: customer, amount: 15 };
    expect(await edit({ page, lab, customer }, 'onList', { steps, add })).toEqual([
      START,
      '10 20 | 10 15 20 | ',
    ]);
  });

  test('changes a record, and moves it from one list to another', async ({ page, lab, sql, customer }) => {
    await sql(`insert into customers (name) values ('Next')`);
    const steps = [
      [
        'updated',
        `update invoices set amount = 5, customer_id = ${customer + 1}, version = 2 ${second(customer)}`,
      ],
    ];
    const patch = { amount: 5, customerId: customer + 1 };
    expect(await edit({ page, lab, customer }, 'onRecord', { steps, patch })).toEqual([
      START,
      '10 5 | 10 | 5',
    ]);
  });

  test('takes a row out, for good', async ({ page, lab, customer }) => {
    const steps = [['updated', `update invoices set customer_id = null, version = 2 ${second(customer)}`]];
    expect(await edit({ page, lab, customer }, 'onList', { steps, drop: 20 })).toEqual([
      START,
      '10 20 | 10 | ',
    ]);
  });

  for (const [what, mutation, input, shown] of [
    ['a creation', 'onList', { add: { id: -1, amount: 1 } }, '10 20 | 1 10 20 | '],
    ['a deletion', 'onRecord', { patch: null }, '10 20 | 10 | '],
  ]) {
    test(`takes back ${what} when the action fails`, async ({ page, lab, customer }) => {
      const steps = [['created', 'no such statement']];
      expect(await edit({ page, lab, customer }, mutation, { steps, ...input })).toEqual([
        START,
        shown,
        START,
      ]);
    });
  }
});
