// What goes wrong in Tidings, or beside a page, must neither stop the page nor leave it stale.
import pg from 'pg';
import { waitForLive } from 'tidings/testing';
import { startServer } from '../../test/app-server.ts';
import { BILLING } from '../../test/lab-app.ts';
import { add, closeGate, deploy, expect, statusOf, test, visit, visitAndCount } from './lab.ts';

const rename = (id, name) => `update customers set name = '${name}' where id = ${id}`;

test('a title that is read after the page has rendered follows its row', async ({ page, sql, customer }) => {
  await visit(page, `/titled/${customer}`);
  for (const name of ['Bea', 'Cleo']) {
    await sql(rename(customer, name));
    await expect(page).toHaveTitle(name);
  }
});

for (const path of ['team', 'club']) {
  test(`with our log locked, /${path} shows, says that it is not live, and becomes live when it can`, async ({
    page,
    lab,
    sql,
    customer,
  }) => {
    await sql(`insert into members values (${customer})`);
    await lab.catchUp();
    const locker = new pg.Client(lab.database);
    await locker.connect();
    try {
      await locker.query('begin; lock tidings.log');
      await page.goto(`/${path}/${customer}`);
      await expect.poll(async () => (await statusOf(page))[0]).toBe('offline');
    } finally {
      await locker.end();
    }
    await waitForLive(page);
  });
}

test('a page shows while its role may not use our tables, and becomes live when it may', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  await lab.catchUp();
  const role = `guest${customer}_${process.pid}`;
  await sql(`create role ${role} login; grant all on all tables in schema public to ${role}`);
  const rights = (verb, to) =>
    sql(
      ['schema', 'all tables in schema', 'all sequences in schema', 'all functions in schema']
        .map((what) => `${verb} all on ${what} tidings ${to} ${role}`)
        .join(';'),
    );
  await rights('grant', 'to');
  const server = await startServer({
    cwd: lab.folder,
    env: { DATABASE_URL: lab.database.replace('postgres:postgres@', `${role}@`), ...BILLING.env },
  });
  try {
    await rights('revoke', 'from');
    await page.goto(`${server.url}/team/${customer}`);
    await expect(page.getByRole('heading')).toHaveText('Ada');
    await expect.poll(async () => (await statusOf(page))[0]).toBe('offline');
    expect(server.output()).toMatch(/no ticket.*tidings sql/);
    await rights('grant', 'to');
    await waitForLive(page);
  } finally {
    await server.close();
  }
});

test('a slow panel whose error differs each time does not stop the rest of the page', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  await sql(add(customer, -100));
  const renders = await visitAndCount(page, lab, `/team/${customer}?gated`);
  await expect(page.getByText('The panel failed')).toBeVisible();
  await page.getByLabel('Note').fill('kept');
  for (const name of ['Bea', 'Cleo']) {
    const gate = await closeGate(lab, customer);
    const finished = new Promise((done) => page.once('requestfinished', done).once('requestfailed', done));
    await sql(rename(customer, name));
    await expect(page.getByRole('heading')).toHaveText(name);
    await gate.open();
    await finished;
  }
  await sql(rename(customer, 'Dora'));
  await expect(page.getByRole('heading')).toHaveText('Dora');
  expect(renders()).toBe(3);
});

test('a form whose own request fails stays unsaved, whatever else succeeds meanwhile', async ({
  page,
  sql,
  customer,
}) => {
  await visit(page, `/form/${customer}`);
  await page.getByLabel('Name').fill('Bea');
  await page.route('**/save', (route) => route.abort());
  await page.evaluate(() => {
    const post = (url, body) => fetch(url, { method: 'POST', body }).catch(() => {});
    const submit = (event) => {
      event.preventDefault();
      window.sent = Promise.all([post('/save', new FormData(event.target)), post('/api', '["queries"]')]);
    };
    document.forms[0].addEventListener('submit', submit);
  });
  await page.getByRole('button', { name: 'Save' }).click();
  await page.evaluate(() => window.sent);
  await deploy(page);
  await sql(add(customer, 1));
  await expect.poll(() => statusOf(page)).toEqual(['offline', 'unsaved']);
  await expect(page.getByLabel('Name')).toHaveValue('Bea');
});

test('the metrics tell the renders that changed a page from those that did not', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  const countsNow = async () => {
    const text = await (
      await fetch(`${lab.server.url}/_tidings/metrics`, { headers: { authorization: 'Bearer token' } })
    ).text();
    return ['renders', 'unchanged_renders'].map((name) =>
      Number(new RegExp(`^tidings_${name}_total.*/summed/.* (\\d+)$`, 'm').exec(text)?.[1] ?? 0),
    );
  };
  await visitAndCount(page, lab, `/summed/${customer}`);
  const before = await countsNow();
  const added = async () => (await countsNow()).map((count, index) => count - before[index]);
  // The page adds the amounts up itself, so its query's rows change and its output does not.
  await sql(`update invoices set amount = 15 where customer_id = ${customer}`);
  await expect.poll(added).toEqual([1, 1]);
  await sql(add(customer, 1));
  await expect.poll(added).toEqual([2, 1]);
});
