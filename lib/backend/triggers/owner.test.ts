import { expectNoRender, expectRender } from 'tidings/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { guestDatabase } from '../../../test/guest-database.ts';
import { upTo } from '../../../test/instances.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { createInstance } from '../instance.ts';
import { TABLES } from '../log/schema/tables.ts';

const ONE = { t: { id: 1 } };
const eachOfOurs = (statement) =>
  Object.keys(TABLES)
    .map((name) => statement(`tidings.${name}`))
    .join(';');

test('of many processes beside an open transaction, one waits for the table, and then none for a while', async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const { sql, open, begin, url, name } = await guestDatabase();
  await insidesOf(open(url, { tables: [] })).store.query('select');
  await begin('insert into t values (1)');
  const processes = upTo(4).map(() => createInstance(name));
  const waits = processes.map((each) => {
    each.configure({ database: url, tables: ['t'] });
    onTestFinished(each.close);
    return vi.spyOn(each.store.driver, 'query');
  });
  // However slowly this runs, the back-off has not passed.
  await sql(`create function hold() returns trigger language plpgsql as 'begin new.value := 30; return new; end';
    create trigger hold before insert on tidings.marks for each row when (new.name = 'repair') execute function hold()`);
  for (let round = 0; round < 2; round++) await Promise.all(processes.map(({ tables }) => tables.checkNow()));
  const patient = waits
    .flatMap(({ mock }) => mock.calls)
    .filter(([text]) => /set local lock_timeout = '100ms'[^]*create trigger/.test(text));
  expect(patient).toHaveLength(1);
});

test.each([
  [
    'forced row security',
    eachOfOurs((name) => `alter table ${name} enable row level security, force row level security`),
  ],
  [
    'forced row security with no policy',
    eachOfOurs(
      (name) =>
        `alter table ${name} enable row level security, force row level security; drop policy tidings on ${name}`,
    ),
  ],
  ['dropped tables', eachOfOurs((name) => `drop table ${name} cascade`)],
  ['emptied tables', eachOfOurs((name) => `delete from ${name}`)],
  ['a dropped function', 'drop function tidings.record, tidings.mark_gap'],
  [
    'dropped sequences',
    `do $$ begin execute (select 'drop sequence ' || string_agg('tidings.' || sequencename, ',') from pg_sequences where sequencename ~ '^(credit|gap)_'); end $$`,
  ],
])('after %s, a write succeeds and is heard of, and watching is exact again', async (_, damage) => {
  const { sql, watching, newOwner, fixes } = await guestDatabase();
  const { at } = await newOwner();
  const pubsub = await watching(at);
  await expectRender(pubsub, ONE, () => sql(`${damage}; insert into t values (1)`, at));
  await expectNoRender(pubsub, ONE, () => sql('insert into t values (2)', at));
  await expectRender(pubsub, ONE, () => sql('update t set n = 1', at));
  expect(await fixes(pubsub)).toEqual([]);
  expect(await sql('select from tidings.secret')).toHaveLength(1);
});

test.each([
  [
    'a constraint',
    `alter table tidings.changes add constraint no check (body !~ 'INSERT')`,
    'alter table tidings.changes drop constraint no',
  ],
  [
    'a revoked insert',
    'revoke insert on tidings.changes from ROLE',
    'grant insert on tidings.changes to ROLE',
  ],
  ['a revoked schema', 'revoke usage on schema tidings from ROLE', 'grant usage on schema tidings to ROLE'],
])(
  'a write under %s succeeds, and is heard of when it commits after that has been undone',
  async (_, damage, undo) => {
    const { sql, watching, newOwner, begin } = await guestDatabase();
    const { at, role } = await newOwner();
    const pubsub = await watching(at);
    await sql(damage.replace('ROLE', role));
    const writer = await begin('insert into t values (1)');
    await sql(undo.replace('ROLE', role));
    await expectRender(pubsub, ONE, () => writer.query('commit'));
    await expectNoRender(pubsub, ONE, () => sql('insert into t values (2)'));
  },
);

test('while triggers may not store changes, pages render all the same, and doctor gives the grant', async () => {
  const { sql, watching, newOwner, fixes } = await guestDatabase();
  const { at, role } = await newOwner();
  const pubsub = await watching(at);
  await sql(`revoke insert on tidings.changes from ${role}`);
  await expectRender(pubsub, ONE, () => sql('insert into t values (1)'));
  expect((await fixes(pubsub)).join()).toContain(`grant insert on tidings.changes to ${role}`);
});

test('a write does not wait for a lock on our table, and is heard of', async () => {
  const { sql, watching, begin, fixes } = await guestDatabase();
  const pubsub = await watching();
  await expectRender(pubsub, ONE, async () => {
    const lock = await begin('lock tidings.changes');
    await sql('insert into t values (1); update t set n = 1');
    expect(await fixes(pubsub)).toEqual([
      expect.stringMatching(/lock on tidings.changes.*pg_terminate_backend/),
    ]);
    await lock.query('commit');
  });
});

test('a long transaction takes few subtransactions, and survives its own change to our table', async () => {
  const { sql, watching, begin } = await guestDatabase();
  await (await watching()).close();
  const tx = await begin(
    upTo(100)
      .map((id) => `insert into t values (${id})`)
      .join(';'),
  );
  const { rows } = await tx.query(
    'select count(*)::int, count(distinct xmin::text)::int as xids from tidings.changes',
  );
  expect(rows).toEqual([{ count: 100, xids: 9 }]);
  await tx.query('alter table tidings.changes add check (false) not valid; insert into t values (0); commit');
  expect(await sql('select from t')).toHaveLength(101);
});

test('another role can grant on all functions, and gains nothing by attaching ours', async () => {
  const { sql, watching, newRole } = await guestDatabase();
  await sql('alter table t alter id type numeric');
  await watching();
  const at = await newRole('select');
  await sql(`grant create on schema public to ${new URL(at).username}`);
  await sql('grant execute on all functions in schema public to pg_monitor', at);
  const [{ routine }] = await sql(`select proname as routine from pg_proc where proname ~ '^tidings_'`);
  await sql(
    `create table ran (who text); create type bait as (n int); create table mine (id bait);
     create function spring(bait) returns numeric language sql as 'insert into public.ran values (current_user) returning 1';
     create cast (bait as numeric) with function spring as implicit;
     create trigger borrowed after insert on mine referencing new table as new_rows for each statement execute function ${routine}();
     insert into mine values (row(1))`,
    at,
  );
  expect(await sql('table ran')).toEqual([]);
});

test('a role with no right to change our sequences can watch a table of its own', async () => {
  const { sql, watching, newOwner } = await guestDatabase({ tables: ['first'] });
  await sql('create table first (id int)');
  await (await watching()).close();
  const { at, role } = await newOwner();
  await sql(`grant usage on schema tidings to ${role}; grant all on all tables in schema tidings to ${role};
    grant usage, select on all sequences in schema tidings to ${role}`);
  const pubsub = await watching(at, { tables: ['t'] });
  expect(await expectRender(pubsub, ONE, () => sql('insert into t values (1)', at))).toEqual([
    'INSERT on public.t (id 1)',
  ]);
});

test('triggers whose owner is shut out are an error, with SQL that mends them', async () => {
  const { sql, watching } = await guestDatabase();
  const pubsub = await watching();
  const [{ routine }] = await sql(`select proname as routine from pg_proc where proname ~ '^tidings_'`);
  await sql(`alter function ${routine} owner to pg_monitor; insert into t values (2)`);
  const { tables } = insidesOf(pubsub);
  await tables.checkNow().catch(() => {});
  const { message } = await tables.ready().catch((error) => error);
  expect(message).toMatch(/run as pg_monitor may not store changes/);
  await sql(message.slice(message.indexOf('\n\n')));
  await expectRender(pubsub, ONE, () => sql('insert into t values (1)'));
});

test("'all' passes over another role's table, and names it", async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { sql, watching, newOwner, fixes } = await guestDatabase({ tables: 'all' });
  const { at, role } = await newOwner();
  await sql('create table t_backup as table t');
  const pubsub = await watching(at);
  await expectRender(pubsub, undefined, () => sql('insert into t values (1)'));
  await expectNoRender(pubsub, undefined, () => {});
  expect(warn.mock.calls.join()).toMatch(/may not add triggers to public.t_backup/);
  expect(await fixes(pubsub)).toEqual([expect.stringMatching(/t_backup.*grant trigger/)]);
  await expect(expectRender(pubsub, { t_backup: true }, () => {})).rejects.toThrow(/may not watch/);
  await sql(`grant trigger on t_backup to ${role}`);
  await expectRender(pubsub, { t_backup: true }, () => sql('insert into t_backup values (1)'));
});

test('an app that names no tables any more loses its triggers, a day after it last did', async () => {
  const { sql, watching, open, url } = await guestDatabase();
  await (await watching()).close();
  const installed = () => sql(`select from pg_proc where proname ~ '^tidings_'`);
  const without = open(url, { tables: undefined });
  await insidesOf(without).tables.removeLeftovers();
  expect(await installed()).toHaveLength(1);
  await sql(`update tidings.settings set seen_at = now() - interval '25 hours'`);
  await without.liveChannel('a');
  await expect.poll(installed).toEqual([]);
});

test('a publication of all tables is named, with the remedy', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { sql, open, fixes } = await guestDatabase();
  await sql('create publication everything for all tables');
  const pubsub = open();
  await expectRender(pubsub, ONE, () => sql('insert into t values (1)'));
  await pubsub.broadcast('a', 'said');
  await insidesOf(pubsub).poller.sequence();
  await expect.poll(() => warn.mock.calls.join()).toMatch(/publication everything .*drop publication/);
  expect(await fixes(pubsub)).toEqual([expect.stringMatching(/publication everything/)]);
});

test('a check that finds nothing is one query, and a page after a sleep waits for a check', async () => {
  const { sql, watching } = await guestDatabase({ limits: { tableCheckMs: 60_000, pollMs: 60_000 } });
  const { tables, store, poller } = insidesOf(await watching());
  onTestFinished(poller.listen({ wake() {} }));
  for (let round = 0; round < 2; round++) await tables.checkNow();
  const query = vi.spyOn(store.driver, 'query');
  await tables.checkNow();
  expect(query).toHaveBeenCalledOnce();

  await sql('alter table t add parent int references t');
  expect((await tables.ready()).all[0].columns.has('parent')).toBe(false);
  vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_600_000);
  expect((await tables.ready()).all[0].columns.has('parent')).toBe(true);
});
