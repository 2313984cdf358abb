import { execFileSync } from 'node:child_process';
import { waitForLive } from 'tidings/testing';
import { postgresProgram } from '../../scripts/postgres.js';
import { startServer } from '../../test/app-server.ts';
import { BILLING, callsTo } from '../../test/lab-app.ts';
import {
  add,
  closeGate,
  countRenders,
  deploy,
  expect,
  framesOf,
  push,
  setHidden,
  settle,
  test,
  visit,
  visitAndCount,
  watchForReload,
} from './lab.ts';

const heading = (page) => page.getByRole('heading');

test('a join shows what anyone writes, with one render each, and nothing else costs one', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  const psql = (command, input?) =>
    execFileSync(postgresProgram('psql'), ['-X', lab.database, '-c', command], { input });
  const frames = framesOf(page);
  const renders = await visitAndCount(page, lab, `/customer/${customer}`);
  const writes = [
    [() => page.getByRole('button', { name: 'Add' }).click(), 'Ada: 35'],
    [() => sql(`update customers set name = 'Zoë <b>' where id = ${customer}`), 'Zoë <b>: 35'],
    [() => psql('copy invoices (customer_id, amount) from stdin', `${customer}\t100\n`), 'Zoë <b>: 135'],
    [() => psql(`delete from invoices where customer_id = ${customer} and amount = 100`), 'Zoë <b>: 35'],
    [() => psql('truncate invoices'), 'Zoë <b>: 0'],
  ];
  for (const [done, [write, shown]] of writes.entries()) {
    await sql(`begin; ${add(customer, 1000)}; rollback; ${add('null', 1)}; delete from invoices where false`);
    // Checked before the real write, since one render could otherwise cover both.
    await settle(page, lab);
    expect(frames.join().match(/"stale"/g) ?? []).toHaveLength(done);
    await write();
    await expect(heading(page)).toHaveText(shown);
  }
  expect(renders()).toBe(writes.length);
});

test('it works on the embedded database, with tables made after the start, and through a restart', async ({
  page,
  lab,
}) => {
  const server = await startServer({ cwd: lab.folder, env: BILLING.env });
  const { sql } = callsTo(server.url);
  try {
    await fetch(`${server.url}/members/1`).then((response) => response.text());
    await sql(`${BILLING.schema}; insert into customers values (1, 'Ada')`.replace(/;\s*/g, '; '));
    await visit(page, `${server.url}/customer/1`);
    await sql(add(1, 7));
    await expect(heading(page)).toHaveText('Ada: 7');
    const stayed = await watchForReload(page);
    await server.stop('SIGKILL');
    await server.start();
    await sql(add(1, 1));
    await expect(heading(page)).toHaveText('Ada: 8');
    await stayed();
  } finally {
    await server.close();
  }
});

test.describe('no gap', () => {
  for (const [path, shown] of [
    ['customer', 'Bea: 30'],
    ['memoised', 'Bea'],
  ]) {
    test(`a commit in the middle of rendering /${path}`, async ({ page, lab, sql, customer }) => {
      const gate = await closeGate(lab, customer);
      const visiting = visit(page, `/${path}/${customer}?gated`);
      await gate.reached();
      await sql(`update customers set name = 'Bea' where id = ${customer}`);
      await gate.open();
      await visiting;
      await expect(heading(page)).toHaveText(shown);
    });
  }

  test('a commit while offline, while hidden, or before Back', async ({ page, network, sql, customer }) => {
    await visit(page, `/customer/${customer}`);
    network.cut();
    await sql(add(customer, 1));
    network.mend();
    await expect(heading(page)).toHaveText('Ada: 31');

    await setHidden(page, true);
    const renders = countRenders(page);
    const other = await page.context().newPage();
    await visit(other, `/customer/${customer}`);
    for (const total of [32, 33]) {
      await sql(add(customer, 1));
      await expect(heading(other)).toHaveText(`Ada: ${total}`);
    }
    expect(renders()).toBe(0);
    await setHidden(page, false);
    await expect(heading(page)).toHaveText('Ada: 33');

    await push(page, '/');
    await sql(add(customer, 1));
    await page.goBack();
    await expect(heading(page)).toHaveText('Ada: 34');
  });

  test('a stream of writes shows as it goes, and settles on the last', async ({ page, sql, customer }) => {
    await visit(page, `/customer/${customer}`);
    const seen = new Set();
    let total = 30;
    while (seen.size < 6) {
      await sql(add(customer, 1));
      total++;
      seen.add(await heading(page).textContent());
    }
    await expect(heading(page)).toHaveText(`Ada: ${total}`);
  });

  test('a migration that breaks the page for a while', async ({ page, sql, customer }) => {
    await visit(page, `/customer/${customer}`);
    const stayed = await watchForReload(page);
    await sql('alter table invoices rename to old_invoices');
    await expect(page.locator('html')).toHaveAttribute('data-pubsub', 'offline');
    await expect(heading(page)).toHaveText('Ada: 30');
    await sql(`create table invoices (like old_invoices including all); alter sequence invoices_id_seq owned by invoices.id; drop table old_invoices;
      alter table invoices add foreign key (customer_id) references customers; ${add(customer, 4)}`);
    await expect(heading(page)).toHaveText('Ada: 4');
    await sql(add(customer, 1));
    await expect(heading(page)).toHaveText('Ada: 5');
    await stayed();
  });
});

test.describe('what the viewer is doing', () => {
  test('typing, focus, scroll and an open dialog stay, also after the query was replaced', async ({
    page,
    sql,
    customer,
  }) => {
    await visit(page, `/customer/${customer}`);
    await page.getByLabel('Note').fill('half a thought');
    const state = () =>
      page.evaluate(() => [
        document.activeElement.ariaLabel,
        document.activeElement.value,
        scrollY > 2000,
        location.search,
      ]);
    await sql(add(customer, 1));
    await expect(heading(page)).toHaveText('Ada: 31');
    expect(await state()).toEqual(['Note', 'half a thought', true, '']);

    await page.evaluate(() => history.replaceState(null, '', '?tab=caf%C3%A9'));
    for (const total of [32, 33]) {
      await sql(add(customer, 1));
      await expect(heading(page)).toHaveText(`Ada: ${total}`);
      expect(await state()).toEqual(['Note', 'half a thought', true, '?tab=caf%C3%A9']);
    }

    await page.evaluate(() => document.querySelector('dialog').showModal());
    await page.getByLabel('In the dialog').fill('mine');
    await sql(add(customer, 1));
    await expect(page.locator('h1')).toHaveText('Ada: 34');
    expect((await state()).slice(0, 2)).toEqual(['In the dialog', 'mine']);
  });

  test('a render that is under way does not undo a navigation', async ({ page, lab, sql, customer }) => {
    await visit(page, `/customer/${customer}?gated`);
    const gate = await closeGate(lab, customer);
    await sql(add(customer, 1));
    await gate.reached();
    const ended = new Promise((resolve) =>
      ['requestfinished', 'requestfailed'].forEach((name) =>
        page.on(name, (request) => request.url().includes('gated') && resolve()),
      ),
    );
    await push(page, '/');
    await Promise.all([ended, gate.open()]);
    await push(page, `/invoices/${customer}`);
    await page.goBack();
    await expect(heading(page)).toHaveText('Home');
  });

  test('a 502 or a dead server leaves the page as it is, and it tries again', async ({
    page,
    sql,
    customer,
  }) => {
    await visit(page, `/customer/${customer}`);
    await page.getByLabel('Note').fill('kept');
    const stayed = await watchForReload(page);
    const faults = [(route) => route.fulfill({ status: 502, body: 'Bad Gateway' }), (route) => route.abort()];
    await page.route(/_rsc/, (route) =>
      route.request().method() === 'GET' && faults.length > 0 ? faults.shift()(route) : route.continue(),
    );
    await sql(add(customer, 1));
    await expect(heading(page)).toHaveText('Ada: 31');
    await waitForLive(page);
    await expect(page.getByLabel('Note')).toHaveValue('kept');
    expect(faults).toEqual([]);
    await stayed();
  });

  test('after a deploy the full load waits for unsaved typing, and the app is told', async ({
    page,
    sql,
    customer,
  }) => {
    await visit(page, `/customer/${customer}`);
    await page.getByLabel('Note').fill('kept');
    const stayed = await watchForReload(page);
    await deploy(page);
    await sql(add(customer, 1));
    await page.waitForFunction(() => window.outdated);
    await expect(heading(page)).toHaveText('Ada: 30');
    await stayed();
    await Promise.all([page.waitForEvent('load'), page.getByLabel('Note').clear()]);
    await expect(heading(page)).toHaveText('Ada: 31');
  });
});

test('deleting a membership stops the page’s records at once, and then shows its own redirect', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  await sql(`insert into members values (${customer})`);
  const frames = framesOf(page);
  await visit(page, `/members/${customer}`);
  const raise = (amount) =>
    lab.writeAndTell([
      'updated',
      `update invoices set amount = ${amount}, version = version + 1 where customer_id = ${customer}`,
    ]);
  await raise(77_001);
  await expect(page.getByLabel('First')).toHaveText('77001');

  // A hidden tab does not render, so only the relay can stop it.
  await setHidden(page, true);
  await sql(`delete from members where customer_id = ${customer}`);
  await raise(77_002);
  await lab.sayToTab(await page.evaluate(() => window.tabId), 'that is all');
  await expect.poll(() => frames.join()).toContain('that is all');
  expect(frames.join()).not.toMatch(/"amount":77002|,77002|members/);
  await setHidden(page, false);
  await expect(page).toHaveURL('/?locked-out');
});

test('the safety net corrects records and lists, and a broadcast costs no render', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  const renders = await visitAndCount(page, lab, `/invoices/${customer}`);
  const [rows, first] = [page.getByRole('listitem'), page.getByLabel('First')];
  const mine = `where customer_id = ${customer}`;
  await lab.writeAndTell(['updated', `update invoices set amount = amount + 1, version = 5 ${mine}`]);
  await expect(rows).toHaveText(['11', '21']);
  await sql(`update invoices set amount = amount + 1, version = 1 ${mine}`);
  await expect(rows).toHaveText(['12', '22']);
  await expect(first).toHaveText('12');
  expect(renders()).toBe(1);
  await sql(add(customer, 3));
  await expect(rows).toHaveText(['3', '12', '22']);
  await sql(`update invoices set customer_id = null ${mine} and amount = 3`);
  await expect(rows).toHaveText(['12', '22']);
  await sql(`delete from invoices ${mine} and amount = 12`);
  await expect(page).toHaveURL('/?deleted=12');
});
