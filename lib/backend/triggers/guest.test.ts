import { createPubSub } from 'tidings/server';
import { expectNoRender, expectRender } from 'tidings/testing';
import { expect, test, vi } from 'vitest';
import { guestDatabase } from '../../../test/guest-database.ts';
import { despitePolls } from '../../../test/instances.ts';
import { insidesOf } from '../../next/create-pubsub.ts';

test('another role’s writes count, though it has no right to our schema', async () => {
  const { sql, watching, newRole } = await guestDatabase();
  const other = await newRole('insert');
  await expectRender(await watching(), { t: { id: 1 } }, () =>
    sql(`set search_path = ''; insert into public.t values (1)`, other),
  );
});

test('a role that may not create triggers is given SQL that an administrator can run', async () => {
  const { sql, open, newRole } = await guestDatabase();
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
  const { sql, open, begin } = await guestDatabase();
  const slow = await begin('insert into t values (1)');
  const pubsub = open();
  await expectRender(pubsub, { t: true }, () => sql('insert into t values (2)'));
  await expectRender(pubsub, { t: true }, () => slow.query('commit'));
  await expectNoRender(pubsub, { t: { id: 1 } }, () => sql('insert into t values (3)'));
});

test('writes go on when our schema is dropped, and watching comes back', async () => {
  const { sql, watching } = await guestDatabase();
  const pubsub = await watching();
  await despitePolls(() =>
    sql('drop schema tidings cascade; insert into t values (1); update t set n = 1; truncate t'),
  );
  await expectRender(pubsub, { t: { id: 2 } }, () => sql('insert into t values (2)'));
});

test('a table that nobody has asked for in a day loses its triggers', async () => {
  const { sql, watching } = await guestDatabase();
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

test('a role with no right to the outbox’s sequence can watch, and breaks no write', async () => {
  const { sql, open, watching, newRole } = await guestDatabase();
  await insidesOf(open()).store.query('select');
  const url = await newRole('all');
  const role = new URL(url).username;
  await sql(`create table u (id int primary key); alter table u owner to ${role};
    grant usage, create on schema tidings to ${role}; grant all on all tables in schema tidings to ${role}`);
  const pubsub = await watching(url, { name: 'second', tables: ['u'] });
  await expectRender(pubsub, { u: { id: 1 } }, () => sql('insert into u values (1)'));
});

test('a role that may not read the sequence that records unseen writes is told so', async () => {
  const { sql, watching, newRole } = await guestDatabase();
  await (await watching()).close();
  const url = await newRole('all');
  const role = new URL(url).username;
  await sql(`grant usage on schema tidings to ${role}; grant all on all tables in schema tidings to ${role}`);
  await expect(watching(url)).rejects.toThrow(/permission denied for sequence gap_.* Have an administrator/);
});

test('a watched partition gives no trigger that reads rows to a parent with a foreign partition', async () => {
  const { sql, watching } = await guestDatabase({ tables: ['near'] });
  await sql(`create foreign data wrapper nothing; create server nowhere foreign data wrapper nothing;
    create table whole (id int) partition by list (id); create table near partition of whole for values in (1);
    create foreign table far partition of whole for values in (2) server nowhere`);
  await expectRender(await watching(), { near: true }, () => sql('insert into whole values (1)'));
  expect(await sql('select from pg_trigger where tgoldtable is not null or tgnewtable is not null')).toEqual(
    [],
  );
});

test('renaming a value of an enum makes its tables’ pages render', async () => {
  const { sql, watching } = await guestDatabase();
  await sql(`create type state as enum ('open'); alter table t add state state`);
  await expectRender(await watching(), { t: true }, () =>
    sql(`alter type state rename value 'open' to 'due'`),
  );
});

test('a trigger function of a later format is never replaced', async () => {
  const { sql, watching } = await guestDatabase();
  const { tables } = insidesOf(await watching());
  const [{ definition }] = await sql(
    "select pg_get_functiondef(oid) as definition from pg_proc where proname ~ '^tidings_'",
  );
  const formatAfterCheck = async (format) => {
    await sql(definition.replace(/-- Format \d+ \w+/, `-- Format ${format} other`));
    await tables.checkNow();
    return (
      await sql(
        "select substring(prosrc from 'Format (\\d+)')::int as format from pg_proc where proname ~ '^tidings_'",
      )
    )[0].format;
  };
  expect([await formatAfterCheck(3), await formatAfterCheck(99)]).toEqual([4, 99]);
});

test('a second secret, as a dump loaded beside the app leaves, stops nothing', async () => {
  const { sql, watching } = await guestDatabase();
  const pubsub = await watching();
  await sql(`insert into tidings.secret values ('x')`);
  await expectRender(pubsub, { t: true }, () => sql('insert into t values (1)'));
});
