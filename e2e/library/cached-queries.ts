import { startServer } from '../../test/app-server.ts';
import { BILLING, callsTo } from '../../test/lab-app.ts';
import { add, closeGate, countRenders, expect, settle, visit } from './lab.ts';

/** What must hold of a live page at `path` that reads through one of Next.js's caches. */
export function testCachedQuery(test, path) {
  test(`${path}: a crowd costs one query for each change, and other rows none`, async ({
    page,
    lab,
    sql,
    customer,
  }) => {
    const crowd = () =>
      Promise.all(
        Array.from(
          { length: 25 },
          async () => /<h1>(\d+)/.exec(await (await fetch(`${lab.server.url}${path}/${customer}`)).text())[1],
        ),
      );
    await visit(page, `${path}/${customer}`);
    await expect(page.getByRole('heading')).toHaveText('30');
    await page.goto('/');
    await crowd();
    const before = await lab.queries();
    await sql(add('null', 1));
    expect([new Set(await crowd()), await lab.queries()]).toEqual([new Set(['30']), before]);
    await sql(add(customer, 1));
    expect([new Set(await crowd()), await lab.queries()]).toEqual([new Set(['31']), before + 1]);
  });

  test(`${path}: a change in the middle of filling the cache does not stay out of it`, async ({
    page,
    context,
    lab,
    sql,
    customer,
  }) => {
    await visit(page, `${path}/${customer}`);
    await expect(page.getByRole('heading')).toHaveText('30');
    const gate = await closeGate(lab, customer);
    await sql(add(customer, 1));
    await gate.reached();
    await sql(add(customer, 1));
    const other = await context.newPage();
    const opening = other.goto(`${path}/${customer}`);
    await expect.poll(async () => (await sql('select from tidings.changes')).length).toBe(0);
    await gate.open();
    await opening;
    for (const each of [page, other]) await expect(each.getByRole('heading')).toHaveText('32');
  });

  test(`${path}: a second server, with a cache of its own, does not serve what it had`, async ({
    lab,
    sql,
    customer,
  }) => {
    const second = await startServer({
      cwd: lab.folder,
      env: { DATABASE_URL: lab.database, ...BILLING.env },
    });
    const totals = () =>
      Promise.all(
        [lab.server, second].map(
          async ({ url }) => /<h1>(\d+)/.exec(await (await fetch(`${url}${path}/${customer}`)).text())[1],
        ),
      );
    try {
      expect(await totals()).toEqual(['30', '30']);
      await callsTo(second.url).sql(add(customer, 1));
      expect(await totals()).toEqual(['31', '31']);
      await sql(add(customer, 1));
      expect(await totals()).toEqual(['32', '32']);
    } finally {
      await second.close();
    }
  });
}

/** A page that is served a cached value runs no query, and must depend on what that value read all the same. */
export function testNarrowed(test, path) {
  test(`${path}: a page that is served the cached value renders for its rows alone`, async ({
    page,
    lab,
    sql,
    customer,
  }) => {
    for (let n = 0; n < 2; n++) await visit(page, `${path}/${customer}`);
    const before = await lab.queries();
    await visit(page, `${path}/${customer}`);
    expect(await lab.queries()).toBe(before);
    const renders = countRenders(page);
    await sql(add('null', 1));
    await settle(page, lab);
    await sql(add(customer, 1));
    await expect(page.getByRole('heading')).toHaveText('31');
    expect(renders()).toBe(1);
  });
}

export function testSharedPage(test) {
  test('a shared page that a change overtakes is not served as fresh', async ({
    page,
    lab,
    sql,
    customer,
  }) => {
    await visit(page, `/board/${customer}`);
    const gate = await closeGate(lab, customer);
    await sql(add(customer, 1));
    await gate.reached();
    await sql(add(customer, 1));
    // Any live page's render expires the tags.
    await (await fetch(`${lab.server.url}/customer/${customer}`)).text();
    await gate.open();
    await expect(page.getByRole('heading')).toHaveText('32');
  });

  test('a page that is the same for all costs one query and one render for a change', async ({
    page,
    lab,
    sql,
    customer,
  }) => {
    await lab.catchUp();
    for (let n = 0; n < 2; n++) await visit(page, `/board/${customer}`);
    const [before, renders] = [await lab.queries(), countRenders(page)];
    await sql(add('null', 1));
    await settle(page, lab);
    await sql(add(customer, 1));
    await expect(page.getByRole('heading')).toHaveText('31');
    const crowd = await Promise.all(
      Array.from({ length: 25 }, async () => (await fetch(`${lab.server.url}/board/${customer}`)).text()),
    );
    // Each render makes a ticket of its own.
    const tickets = new Set(crowd.map((html) => /eyJ[\w-]+\.[\w-]{43}/.exec(html)[0]));
    expect([await lab.queries(), tickets.size, renders()]).toEqual([before + 1, 1, 1]);
  });
}
