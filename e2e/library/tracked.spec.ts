import { createClient } from 'tidings/client';
import { startServer } from '../../test/app-server.ts';
import { BILLING } from '../../test/lab-app.ts';
import { readableIn } from '../../test/tickets.ts';
import {
  add,
  expect,
  framesOf,
  provide,
  push,
  setHidden,
  settle,
  statusOf,
  test,
  visit,
  visitAndCount,
  watchForReload,
} from './lab.ts';

const newCustomer = async (sql) =>
  (await sql(`insert into customers (name) values ('Bea') returning id`))[0].id;

for (const [transport, props] of Object.entries({
  'Socket.IO': {},
  'the route': { route: '/api/tidings' },
})) {
  test(`over ${transport}, a page renders for what it read anywhere in the request, and for nothing else`, async ({
    page,
    context,
    lab,
    sql,
    customer,
  }) => {
    await provide(context, props);
    const other = await newCustomer(sql);
    const renders = await visitAndCount(page, lab, `/team/${customer}`);
    const writes = [
      [(id) => `update customers set name = 'Zoë' where id = ${id}`, page.getByRole('heading'), 'Zoë'],
      [(id) => add(id, 1), page.getByLabel('Total'), '31'],
      [(id) => `insert into members values (${id})`, page.getByLabel('Members'), '1'],
    ];
    for (const [write, part, shown] of writes) {
      await sql(write(other));
      await settle(page, lab);
      await sql(write(customer));
      await expect(part).toHaveText(shown);
    }
    expect(renders()).toBe(writes.length);
  });
}

test('renders that share a small pool keep their own reads, in small tickets that show no SQL', async ({
  lab,
  sql,
}) => {
  const ids = (
    await sql(`insert into customers (name) select 'Team' from generate_series(1, 20) returning id`)
  ).map(({ id }) => id);
  // A ticket holds only what was in the log when its request began.
  await lab.catchUp();
  const payloads = await Promise.all(
    ids.map(async (id) =>
      (await fetch(`${lab.server.url}/team/${id}?_rsc`, { headers: { rsc: '1' } })).text(),
    ),
  );
  const client = createClient({ url: lab.server.url });
  const stale = [];
  for (const [index, payload] of payloads.entries()) {
    const ticket = payload.match(/eyJ[\w-]+\.[\w-]{43}/g).at(-1);
    const claims = Buffer.from(ticket.split('.')[0], 'base64url').toString();
    expect(ticket.length).toBeLessThan(2000);
    expect(readableIn(ticket)).not.toMatch(/invoices|customer|table:/);
    client.follow({ $live: { ...JSON.parse(claims), ticket } }, { onStale: () => stale.push(ids[index]) });
  }
  await client.sync();
  await sql(`${add(ids[3], 1)}; insert into members values (${ids[11]})`);
  await client.sync();
  client.close();
  expect(stale.sort((a, b) => a - b)).toEqual([ids[3], ids[11]]);
});

test('records are guarded by what the page read after them, and by nothing else', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  await sql(`insert into members values (${customer})`);
  const frames = framesOf(page);
  const renders = await visitAndCount(page, lab, `/club/${customer}`);
  const raise = (amount) =>
    lab.writeAndTell([
      'updated',
      `update invoices set amount = ${amount}, version = version + 1 where customer_id = ${customer}`,
    ]);
  await newCustomer(sql);
  await raise(77_001);
  await expect(page.getByLabel('First')).toHaveText('77001');
  expect(renders()).toBe(0);

  // A hidden tab does not render, so only the relay can stop it.
  await setHidden(page, true);
  await sql(`delete from members where customer_id = ${customer}`);
  await raise(77_002);
  await settle(page, lab);
  expect(frames.join()).not.toMatch(/"amount":77002|,77002/);
  await setHidden(page, false);
  await expect(page).toHaveURL('/?locked-out');
});

test('the sweep mends what a page read through another client, and what it read of the clock', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  const env = { DATABASE_URL: lab.database, ...BILLING.env, TIDINGS_SWEEP_MS: '500', TIDINGS_DEBUG: '1' };
  const server = await startServer({ cwd: lab.folder, env });
  try {
    await visit(page, `${server.url}/swept/${customer}`);
    await sql(`update customers set name = 'Bea' where id = ${customer}`);
    await expect(page.getByRole('heading')).toHaveText('Bea: 30');
    expect(server.output()).toMatch(
      /dependencies .*public\.invoices where customer_id[^]*"cause":"the sweep"/,
    );
    await expect.poll(server.output).toMatch(/swept\/\[id\].* changed in a sweep/);
    await visit(page, `${server.url}/swept/${customer}?clock`);
    const time = await page.getByRole('heading').getAttribute('title');
    await expect(page.getByRole('heading')).not.toHaveAttribute('title', time);
  } finally {
    await server.close();
  }
});

test('with no provider, tabs share a connection, the status shows, and a page that is not live has neither', async ({
  context,
  sql,
  customer,
}) => {
  await context.addInitScript(() => (window.noProvider = true));
  const tabs = [await context.newPage(), await context.newPage()];
  let sockets = 0;
  for (const tab of tabs)
    await visit(
      tab.on('websocket', () => sockets++),
      `/team/${customer}`,
    );
  await sql(add(customer, 1));
  for (const tab of tabs) await expect(tab.getByLabel('Total')).toHaveText('31');
  expect(sockets).toBe(1);
  await push(tabs[0], '/');
  await expect(tabs[0].locator('html')).not.toHaveAttribute('data-pubsub');
  await sql(add(customer, 1));
  await expect(tabs[1].getByLabel('Total')).toHaveText('32');
  await tabs[0].goBack();
  await expect(tabs[0].getByLabel('Total')).toHaveText('32');
});

test('parallel and intercepted routes stay as they are, and each address renders once', async ({
  page,
  sql,
  customer,
}) => {
  const total = async () => `${(await sql('select sum(amount) from invoices'))[0].sum}`;
  await visit(page, '/gallery');
  const stayed = await watchForReload(page);
  await sql(add(customer, 1));
  for (const slot of ['Main', 'Side']) await expect(page.getByLabel(slot)).toHaveText(await total());

  await push(page, `/gallery/one/${customer}`);
  await expect(page.getByLabel('Modal')).toHaveText('31');
  const asked = [];
  page.on(
    'request',
    (request) =>
      request.headers().rsc &&
      asked.push([new URL(request.url()).pathname, request.headers()['x-tidings-render']]),
  );
  await sql(add(customer, 1));
  await expect(page.getByLabel('Modal')).toHaveText('32');
  for (const slot of ['Main', 'Side']) await expect(page.getByLabel(slot)).toHaveText(await total());
  expect(asked.sort()).toEqual([
    ['/gallery', '1'],
    [`/gallery/one/${customer}`, '1'],
  ]);
  await stayed();
});

test('a live layout keeps its pages live, also one that a navigation renders without it', async ({
  page,
  sql,
  customer,
}) => {
  await visit(page, '/wing/0');
  await push(page, `/wing/${customer}`);
  await sql(add(customer, 1));
  await expect(page.getByRole('heading')).toHaveText('31');
});

for (const noProvider of [false, true]) {
  test(`a live page and a live query share a connection and a status, ${noProvider ? 'with no' : 'under a'} provider`, async ({
    page,
    lab,
    sql,
    customer,
  }) => {
    await page.addInitScript((value) => (window.noProvider = value), noProvider);
    let sockets = 0;
    page.on('websocket', () => sockets++);
    const renders = await visitAndCount(page, lab, `/mixed/${customer}`);
    await expect(page.getByLabel('Total')).toHaveText('30');
    await page.route('**/api/total/*', (route) => route.abort());
    await sql(add(customer, 1));
    await expect.poll(() => statusOf(page)).toEqual(['offline', 'failing']);
    await page.unrouteAll();
    await expect(page.getByLabel('Total')).toHaveText('31');
    expect(renders()).toBe(0);
    await sql(`update customers set name = 'Bea' where id = ${customer}`);
    await expect(page.getByRole('heading')).toHaveText('Bea');
    expect(sockets).toBe(1);
  });
}
