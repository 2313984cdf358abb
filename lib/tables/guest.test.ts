import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { createPubSub } from 'tidings/server';
import { expectNoRender, expectRender } from 'tidings/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createDatabase, queryOnce } from '../../test/postgres.ts';
import { insidesOf } from '../pubsub/create-pubsub.ts';

async function setUp(options = {}) {
  const url = await createDatabase();
  const name = `test-${randomUUID()}`;
  const sql = (text, at = url) => queryOnce(at, text);
  await sql('create table t (id int primary key, n int)');
  const open = (database = url) => {
    const pubsub = createPubSub({ name, database, tables: ['t'], ...options });
    onTestFinished(() => pubsub.close());
    return pubsub;
  };
  async function watching(database?) {
    const pubsub = open(database);
    await insidesOf(pubsub).tables.ready();
    return pubsub;
  }
  async function newRole(grants) {
    const role = `r${randomUUID().slice(0, 8)}`;
    await sql(`create role ${role} login; grant ${grants} on t to ${role}`);
    return url.replace('postgres:postgres@', `${role}@`);
  }
  async function begin(text) {
    const client = new pg.Client(url);
    await client.connect();
    onTestFinished(() => client.end());
    await client.query(`begin; ${text}`);
    return client;
  }
  const stored = async () => (await sql('select count(*)::int from tidings.changes'))[0].count;
  return { sql, open, watching, newRole, begin, stored };
}

test('another role’s writes count, though it has no right to our schema', async () => {
  const { sql, watching, newRole } = await setUp();
  const other = await newRole('insert');
  await expectRender(await watching(), { t: { id: 1 } }, () =>
    sql(`set search_path = ''; insert into public.t values (1)`, other),
  );
});

test('a role that may not create triggers is given SQL that an administrator can run', async () => {
  const { sql, open, newRole } = await setUp();
  const pubsub = open(await newRole('select, insert'));
  const { message } = await expectRender(pubsub, undefined, () => {}).catch((error) => error);
  expect(message).toMatch(
    /^The role r\w+ may not set up the watched tables .* Have an administrator run this SQL/,
  );
  await sql(message.slice(message.indexOf('\n\n')));
  await expectRender(pubsub, { t: { id: 1 } }, () => sql('insert into t values (1)'));
  await expectNoRender(pubsub, { t: { id: 1 } }, () => sql('insert into t values (2)'));
});

test('a busy table is not waited for: writers go on, and it is watched once it is free', async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const { sql, open, begin } = await setUp();
  const slow = await begin('insert into t values (1)');
  const pubsub = open();
  await expectRender(pubsub, { t: true }, () => sql('insert into t values (2)'));
  await expectRender(pubsub, { t: true }, () => slow.query('commit'));
  await expectNoRender(pubsub, { t: { id: 1 } }, () => sql('insert into t values (3)'));
});

test('a large update, or a transaction of many statements, stores a bounded number of entries', async () => {
  const { sql, watching, stored } = await setUp();
  await sql('insert into t select generate_series(1, 100000)');
  await (await watching()).close();
  await sql('update t set n = 1');
  expect(await sql('select body from tidings.changes')).toEqual([
    { body: '{"o":"UPDATE","c":["id"],"r":null}' },
  ]);
  await sql('do $$ begin for i in 1..5000 loop update t set n = 2 where id = i; end loop; end $$');
  expect(await stored()).toBe(1 + 1001);
});

test('with Tidings stopped, what triggers store stays bounded, and pages hear of what was not stored', async () => {
  const { sql, open, watching, begin, stored } = await setUp();
  await (await watching()).close();
  await sql('do $$ begin for i in 1..12000 loop insert into t values (i); commit; end loop; end $$');
  expect(await stored()).toBe(10_000);
  const unseen = await begin('insert into t values (0)');

  const pubsub = open();
  await insidesOf(pubsub).tables.ready();
  expect(await expectRender(pubsub, { t: { id: 0 } }, () => unseen.query('commit'))).toEqual([
    'a migration, repair or gap on public.t',
  ]);
  await expectNoRender(pubsub, { t: { id: 0 } }, () => sql('insert into t values (-1)'));
});

test('writes go on when our schema is dropped, and watching comes back', async () => {
  const { sql, watching } = await setUp();
  const pubsub = await watching();
  await sql('drop schema tidings cascade; insert into t values (1); update t set n = 1; truncate t');
  await expectRender(pubsub, { t: { id: 2 } }, () => sql('insert into t values (2)'));
});

test('a table that nobody has asked for in a day loses its triggers', async () => {
  const { sql, watching } = await setUp();
  const pubsub = await watching();
  await sql(`create table u (id int); update tidings.settings set seen_at = now() - interval '25 hours'`);
  const { tables, name } = insidesOf(pubsub);
  createPubSub({ name, tables: ['u'] });
  await tables.checkNow();
  await tables.checkNow();
  expect(
    await sql('select distinct tgrelid::regclass::text as name from pg_trigger where not tgisinternal'),
  ).toEqual([{ name: 'u' }]);
});
