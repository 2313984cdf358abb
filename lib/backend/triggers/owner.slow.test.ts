import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { expectNoRender, expectRender } from 'tidings/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { postgresProgram } from '../../../scripts/postgres.js';
import { guestDatabase } from '../../../test/guest-database.ts';
import { upTo } from '../../../test/instances.ts';
import { createDatabase, queryOnce, startPostgres } from '../../../test/postgres.ts';
import { readChanges } from '../dependencies/read-changes.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { uninstall } from './uninstall.ts';

async function ownServer(settings = {}) {
  const server = await startPostgres(settings);
  onTestFinished(server.close);
  return server;
}

test('a crash that empties an unlogged table makes its pages render, and no others', async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const server = await ownServer();
  const { sql, watching } = await guestDatabase({ tables: ['t', 'u'] }, server);
  await sql('create unlogged table u as select 1 as id');
  const pubsub = await watching();
  const crash = () => server.crash().then(server.start);
  await expectRender(pubsub, { u: true }, () => expectNoRender(pubsub, { t: true }, crash));
});

test('rows that logical replication writes make pages render', async () => {
  vi.spyOn(console, 'warn').mockImplementation(() => {});
  const server = await ownServer({ wal_level: 'logical' });
  const [from, to] = [await guestDatabase({}, server), await guestDatabase({}, server)];
  await from.sql('create publication p for table t');
  await from.sql(`select pg_create_logical_replication_slot('s', 'pgoutput')`);
  await to.sql(
    `create subscription s connection '${from.url}' publication p with (create_slot = false, copy_data = false)`,
  );
  const pubsub = await to.watching();
  await expectRender(pubsub, { t: true }, async () => {
    await from.sql('insert into t values (1)');
    await expect
      .poll(() => to.sql(`select from pg_stat_user_tables where relname = 't' and n_tup_ins > 0`))
      .toHaveLength(1);
  });
});

test('an idle app makes no query, and waking misses nothing', async () => {
  const { sql, watching } = await guestDatabase();
  const pubsub = await watching();
  const { store, pageTicket } = insidesOf(pubsub);
  const { position } = await pageTicket('T', () => undefined);
  await sleep(18_000);
  const query = vi.spyOn(store.driver, 'query');
  await sql('alter table t disable trigger all; insert into t values (1)');
  await sleep(15_000);
  expect(query).not.toHaveBeenCalled();
  const woken = await pageTicket('T', () => undefined);
  expect(await readChanges(store, ['table:public.t'], position, woken.position)).not.toEqual([]);
});

test('a connection that writes to 100 watched tables grows by at most 60 MiB', async ({ skip }) => {
  const { sql, watching, begin } = await guestDatabase({ tables: 'all' });
  // PostgreSQL 13 cannot tell.
  if ((await sql(`select to_regclass('pg_backend_memory_contexts') as view`))[0].view === null) skip();
  const each = (statement) =>
    upTo(100)
      .map((n) => statement(`t${n}`))
      .join(';');
  await sql(each((name) => `create table ${name} (id int primary key, parent int references t, n int)`));
  async function mebibytes() {
    const client = await begin(
      each((name) => `insert into ${name} values (1); update ${name} set n = 1; delete from ${name}`),
    );
    await client.query('commit');
    const { rows } = await client.query(
      'select sum(total_bytes) / 2 ^ 20 as size from pg_backend_memory_contexts',
    );
    return Number(rows[0].size);
  }
  const plain = await mebibytes();
  await watching();
  expect((await mebibytes()) - plain).toBeLessThan(60);
});

test(
  '1,400 tables and 1,000 partitions are watched, and can be uninstalled',
  { timeout: 180_000 },
  async () => {
    const server = await ownServer({ max_connections: 20, fsync: 'off' });
    const { sql, watching, url } = await guestDatabase({ tables: 'all' }, server);
    await sql(`create table whole (id int primary key) partition by list (id)`);
    await sql(`do $$ begin for n in 1..1400 loop
    execute format('create table t%s (id int primary key)', n);
    if n <= 1000 then execute format('create table part%s partition of whole for values in (%1$s)', n); end if;
    commit; end loop; end $$`);
    const pubsub = await watching();
    await expectRender(pubsub, { whole: { id: 7 } }, () => sql('insert into part7 values (7)'));
    await expectNoRender(pubsub, { t1400: { id: 7 } }, () => sql('insert into t1400 values (8)'));
    await pubsub.close();
    expect(await uninstall((text, params) => queryOnce(url, text, params))).toEqual([
      'Removed 9608 triggers and 1402 trigger functions.',
      'Removed the schema tidings.',
    ]);
  },
);

test('the manual’s dumps work for an owner with no right to our schema, and of one table', async () => {
  const { watching, newOwner } = await guestDatabase();
  const { at } = await newOwner();
  await watching();
  execFileSync(postgresProgram('pg_dump'), ['--exclude-schema=tidings', at]);
  const table = execFileSync(postgresProgram('pg_dump'), ['-t', 't', at]);
  const input = execFileSync('grep', ['-v', 'TRIGGER tidings_'], { input: table });
  const copy = await createDatabase();
  execFileSync(postgresProgram('psql'), ['-X', '-v', 'ON_ERROR_STOP=1', copy], { input });
  expect(await queryOnce(copy, 'insert into t values (1) returning id')).toEqual([{ id: 1 }]);
});
