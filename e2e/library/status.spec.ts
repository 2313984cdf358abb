import { waitForLive } from 'tidings/testing';
import { add, closeGate, countRenders, expect, push, statusOf, test, visit, watchForReload } from './lab.ts';

const heading = (page) => page.getByRole('heading', { level: 1 });
const rename = (customer, name) => `update customers set name = '${name}' where id = ${customer}`;

test('an action that the viewer has left behind holds nothing up', async ({ page, lab, sql, customer }) => {
  await visit(page, `/form/${customer}`);
  const gate = await closeGate(lab, customer);
  await page.getByRole('button', { name: 'Later' }).click();
  await gate.reached();
  await push(page, `/team/${customer}`);
  await sql(add(customer, 1));
  await expect(page.getByLabel('Total')).toHaveText('31');
  await gate.open();
});

test('a slow panel keeps its content while the rest goes ahead, and then catches up', async ({
  page,
  lab,
  sql,
  customer,
}) => {
  await visit(page, `/team/${customer}?gated`);
  const gate = await closeGate(lab, customer);
  for (const name of ['Bea', 'Cy', 'Di']) {
    await sql(`${rename(customer, name)}; ${add(customer, 1)}`);
    await expect(heading(page)).toHaveText(name);
  }
  await expect(page.getByLabel('Total')).toHaveText('30');
  await gate.open();
  await expect(page.getByLabel('Total')).toHaveText('33');
  await waitForLive(page);
});

test('a page is live before its slow panel has first shown', async ({ page, lab, sql, customer }) => {
  const gate = await closeGate(lab, customer);
  await page.goto(`/team/${customer}?gated`, { waitUntil: 'commit' });
  await waitForLive(page);
  await sql(rename(customer, 'Bea'));
  await expect(heading(page)).toHaveText('Bea');
  await gate.open();
  await expect(page.getByLabel('Total')).toHaveText('30');
});

test('a panel that shows its error holds nothing up, and recovers, with the typing kept', async ({
  page,
  sql,
  customer,
}) => {
  await sql(add(customer, -100));
  await visit(page, `/team/${customer}`);
  await expect(page.getByText('The panel failed')).toBeVisible();
  await page.getByLabel('Note').fill('kept');
  const renders = countRenders(page);
  await sql(rename(customer, 'Bea'));
  await expect(heading(page)).toHaveText('Bea');
  expect(renders()).toBe(1);
  await sql(add(customer, 100));
  await expect(page.getByLabel('Total')).toHaveText('30');
  await expect(page.getByLabel('Note')).toHaveValue('kept');
});

test('a page whose check throws stays for a while, and does not say live', async ({
  page,
  sql,
  customer,
}) => {
  await visit(page, `/team/${customer}`);
  await sql(rename(customer, 'broken'));
  await expect.poll(() => statusOf(page)).toEqual(['offline', 'failing']);
  await expect(heading(page)).toHaveText('Ada');
  await sql(rename(customer, 'Bea'));
  await expect(heading(page)).toHaveText('Bea');
  await waitForLive(page);
});

for (const noProvider of [false, true]) {
  test(`a not-found page gives way when access returns${noProvider ? ', with no provider' : ''}`, async ({
    page,
    sql,
    customer,
  }) => {
    await page.addInitScript((value) => (window.noProvider = value), noProvider);
    await visit(page, `/team/${customer}`);
    const stayed = await watchForReload(page);
    await sql(rename(customer, 'gone'));
    await expect(page.getByRole('heading', { name: 'This page could not be found' })).toBeVisible();
    await sql(rename(customer, 'Bea'));
    await expect(heading(page)).toHaveText('Bea');
    await sql(add(customer, 1));
    await expect(page.getByLabel('Total')).toHaveText('31');
    await stayed();
  });
}

test('renders say what they are, prefetch no links again, and tell the app', async ({
  page,
  sql,
  customer,
}) => {
  await visit(page, `/form/${customer}?swr`);
  await expect(page.getByLabel('Fetched')).toHaveText('Ada');
  await page.waitForLoadState('networkidle');
  const asked = [];
  page.on('request', (request) => request.headers().rsc && asked.push(request.headers()['x-tidings-render']));
  for (const name of ['Bea', 'Cy', 'Di']) {
    await sql(rename(customer, name));
    await expect(page.getByLabel('Fetched')).toHaveText(name);
  }
  expect(asked).toEqual(['1', '1', '1']);
  await page.getByRole('link', { name: 'Room 3' }).click();
  await expect(page).toHaveURL('/channel/3');
});

test('under a provider, a live page that is on screen and not yet hydrated does not say live', async ({
  page,
  customer,
}) => {
  await page.addInitScript(() => (window.hydration = new Promise((go) => (window.hydrate = go))));
  await page.goto(`/team/${customer}`);
  await page.waitForFunction(() => window.tabId);
  await expect(heading(page)).toHaveText('Ada');
  expect(await statusOf(page)).toEqual(['connecting', undefined]);
  await page.evaluate(() => window.hydrate());
  await waitForLive(page);
});
