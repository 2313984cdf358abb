import { startServer } from '../../test/app-server.ts';
import { BILLING, callsTo } from '../../test/lab-app.ts';
import { add, closeGate, expect, visit } from './lab.ts';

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
