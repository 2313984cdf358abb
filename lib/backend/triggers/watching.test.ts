import { randomUUID } from 'node:crypto';
import { expectNoRender, expectRender } from 'tidings/testing';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { DATABASES, useDatabase } from '../../../test/instances.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { readChanges } from '../dependencies/read-changes.ts';
import { DEFINITIONS, EVERY_TABLE } from './change.ts';

describe.each(DATABASES)('watched tables on %s', (kind) => {
  const database = useDatabase(kind);
  const sql = (text, params?) => database.pool.query(text, params);
  const run = (text) => () => sql(text);
  /** For what depends only on our own code, and not on how the database runs our SQL. */
  const testOnce = kind === 'PostgreSQL' ? test : () => {};

  /** A schema of the test's own, in which `$` names a table. */
  async function setUp(ddl, tables = ['$t']) {
    const schema = `s${randomUUID().slice(0, 8)}`;
    const named = (text) => text.replace(/\$(?=[a-z"])/g, `${schema}.`);
    const rename = (value) =>
      value && JSON.parse(named(JSON.stringify(value)).replaceAll('$\\"', `${schema}.\\"`));
    await sql(`create schema ${schema}; ${named(ddl)}`);
    const pubsub = database.open({ tables: rename(tables) });
    const act = (text) => run(named(text));
    return {
      pubsub,
      schema,
      write: (text) => act(text)(),
      renders: (dependencies, text) => expectRender(pubsub, rename(dependencies), act(text)),
      stays: (dependencies, text) => expectNoRender(pubsub, rename(dependencies), act(text)),
    };
  }

  test('every kind of write counts, and a rollback or a write of no rows does not', async () => {
    const { renders, stays } = await setUp(`
      create table $owners (id int primary key);
      create table $t (id int primary key, owner int references $owners on delete cascade, n int);
      insert into $owners values (1)`);
    const mine = { $t: { id: 1 } };
    const hasMerge = (await sql('show server_version_num')).rows[0].server_version_num >= 150_000;
    expect(await renders(mine, 'insert into $t values (1, 1, 0)')).toEqual([
      expect.stringMatching(/^INSERT on s\w+\.t \(id 1, owner 1\)$/),
    ]);
    for (const write of [
      'update $t set n = 1',
      'insert into $t values (1, 1, 0) on conflict (id) do update set n = 2',
      ...(hasMerge
        ? ['merge into $t using (select 1 as id) s on t.id = s.id when matched then update set n = 3']
        : []),
      'with gone as (delete from $t returning *) insert into $t select * from gone',
      'delete from $owners',
      'truncate $t',
    ])
      await renders(mine, write);
    for (const write of [
      'begin; insert into $t values (1); rollback',
      'begin; savepoint a; insert into $t values (1); rollback to a; commit',
      'update $t set n = 1 where false',
      'delete from $t',
      'insert into $t select 1 where false',
    ])
      await stays(undefined, write);
  });

  testOnce(
    'a write straight to a partition counts, as do its truncation, its detachment and a new one',
    async () => {
      const { renders, stays } = await setUp(`
      create table $t (id int primary key) partition by range (id);
      create table $low partition of $t for values from (0) to (10)`);
      await renders({ $t: { id: 1 } }, 'insert into $low values (1)');
      await stays({ $t: { id: 1 } }, 'insert into $t values (2)');
      await renders({ $t: true }, 'truncate $low');
      await renders(
        { $t: true },
        'create table $high partition of $t for values from (10) to (20); insert into $high values (11)',
      );
      await renders({ $t: { id: 12 } }, 'insert into $high values (12)');
      await renders({ $t: true }, 'alter table $t detach partition $high');
      await stays({ $t: true }, 'insert into $high values (13)');
    },
  );

  const UUID = '0a1b2c3d-0000-4000-8000-00000000abcd';
  test.each([
    ['int', '7', '8', [7, '7', ' 007 ', 7n]],
    ['bigint', '9007199254740993', '9007199254740992', ['9007199254740993', 9007199254740993n]],
    ['numeric(6, 2)', '1.5', '15', [1.5, '1.50']],
    ['uuid', `'${UUID}'`, 'gen_random_uuid()', [UUID, UUID.toUpperCase(), UUID.replaceAll('-', '')]],
    ['text', `'l''été "😀" \\ $1'`, `'L''été'`, [`l'été "😀" \\ $1`]],
    ['text', `'12'`, `'012'`, [12, '12']],
    ['char(5)', `'ab'`, `'abc'`, ['ab', 'ab   ']],
    ['boolean', 'true', 'false', [true, 'true']],
  ])('narrows by a key of type %s', async (type, mine, other, forms) => {
    const { pubsub, schema, write } = await setUp(
      `create table $t (id ${type} primary key, n int default 0); insert into $t values (${mine}), (${other})`,
    );
    for (const id of forms) {
      const page = { [`${schema}.t`]: { id } };
      await expectRender(pubsub, page, () => write(`update $t set n = n + 1 where id = ${mine}`));
      await expectNoRender(pubsub, page, () => write(`update $t set n = n + 1 where id <> ${mine}`));
    }
  });

  testOnce(
    'narrows by a composite key, a list, a named column and null, before and after the change',
    async () => {
      const { renders, stays } = await setUp(
        `create table $t (a int, b text, status text, n int default 0, primary key (a, b)); insert into $t values (1, 'x', 'open'), (1, 'y', null), (2, 'x', null)`,
        { $t: ['status'] },
      );
      await renders({ $t: { a: 1, b: 'x' } }, `update $t set n = n + 1 where (a, b) = (1, 'x')`);
      await stays({ $t: { a: 1, b: 'x' } }, `update $t set n = n + 1 where (a, b) <> (1, 'x')`);
      await renders({ $t: { a: [2, 3] } }, 'update $t set n = n + 1 where a = 2');
      await stays({ $t: { a: [] } }, 'update $t set n = n + 1');
      await renders({ $t: { status: 'open' } }, `update $t set status = 'paid' where status = 'open'`);
      await renders({ $t: { status: 'open' } }, `update $t set status = 'open' where a = 2`);
      await renders({ $t: { status: null } }, `delete from $t where b = 'y'`);
    },
  );

  testOnce('narrows by a unique column, whose text stays out of the log', async () => {
    const { renders, stays } = await setUp(
      'create table $t (id int primary key, token text unique, n int, m int); create unique index on $t (n) include (m)',
    );
    expect(await renders({ $t: { token: 'sécret' } }, `insert into $t values (1, 'sécret', 1)`)).toEqual([
      expect.stringMatching(/\(id 1, n 1, token [\da-f]{16}\)$/),
    ]);
    await stays({ $t: { token: 'sécret' } }, `insert into $t values (2, 'other', 2)`);
    await stays({ $t: { n: 1 } }, 'insert into $t values (3)');
    await renders({ $t: { token: null } }, 'insert into $t values (4)');
  });

  testOnce(
    'a value or a type that cannot be compared widens, and a table with no key works unnarrowed',
    async () => {
      const { renders } = await setUp(
        'create table $t (id int, at timestamptz, primary key (id, at)); create table $bare (n int)',
        ['$t', '$bare'],
      );
      await renders({ $t: { id: '1abc' } }, 'insert into $t values (1, now())');
      await renders({ $t: { at: '2020-01-01' } }, 'insert into $t values (2, now())');
      await renders({ $bare: true }, 'insert into $bare values (1)');
    },
  );

  testOnce('names what is wrong with a dependency, and refuses a materialized view by name', async () => {
    const { renders, schema } = await setUp(
      'create table $t (id int primary key, n int); create materialized view $v as select * from $t',
    );
    await expect(renders({ $t: { n: 1 } }, '')).rejects.toThrow(
      /by n, which is neither .* tables: \{ "s\w+\.t": \["n"\] \}/,
    );
    await expect(renders({ other: true }, '')).rejects.toThrow(/table other, which is not watched\. Add it/);
    await expect(expectRender(database.open(), undefined, () => {})).rejects.toThrow(/no table to watch/);
    const viewing = database.open({ tables: [`${schema}.v`] });
    await expect(expectRender(viewing, undefined, () => {})).rejects.toThrow(
      `${schema}.v, which is a materialized view, so no trigger can see it change.`,
    );
    expect(() => database.open({ tables: ['a.b.c'] })).toThrow(/not the name of a table/);
  });

  testOnce(
    'a view watches the tables that it reads, through other views, and as it is redefined',
    async () => {
      const { renders, stays } = await setUp(
        `create table $a (id int); create table $b (id int);
       create view $near as table $a; create view $v as table $near`,
        ['$v'],
      );
      await renders({ $v: true }, 'insert into $a values (1)');
      await stays({ $v: true }, 'insert into $b values (1)');
      await renders({ $v: true }, 'create or replace view $near as table $b');
      await renders({ $v: true }, 'insert into $b values (2)');
    },
  );

  testOnce(
    'a change of definitions is logged after the position of the old version, and upkeep is none',
    async () => {
      const { pubsub, write } = await setUp('create table $t (id int primary key, n int)');
      const { tables, store, poller } = insidesOf(pubsub);
      const loggedAfter = async ({ position }) =>
        (await readChanges(store, [EVERY_TABLE], position, (await poller.sequence()).head)).filter(
          ({ channel }) => channel === DEFINITIONS,
        ).length;
      async function changes(statement) {
        await tables.checkNow();
        const before = tables.definitions;
        await write(statement);
        await tables.checkNow();
        expect(await loggedAfter(tables.definitions)).toBe(0);
        expect(await loggedAfter(before)).toBe(Number(before.version !== tables.definitions.version));
        return before.version !== tables.definitions.version;
      }
      for (const statement of [
        'create view $v as select id from $t',
        'create or replace view $v as select id from $t where n > 0',
        `create function $f() returns int language sql as 'select 1'`,
        `create or replace function $f() returns int language sql as 'select 2'`,
        'create policy p on $t using (true)',
        'alter table $t enable row level security',
        'create unique index on $t (n)',
        'alter table $t add m int',
      ])
        expect(await changes(statement), statement).toBe(true);
      for (const statement of [
        'insert into $t values (1); truncate $t',
        'vacuum (full, analyze) $t',
        'create temp table scratch (id int primary key, body text); create temp view scratched as table scratch',
      ])
        expect(await changes(statement), statement).toBe(false);
    },
  );

  test('no value of any type fails a write, and lastval() is still the writer’s', async () => {
    const { renders, write } = await setUp(
      'create table $t (id serial primary key, j json, x xml, p point, b bytea, f float8, a text[])',
      { $t: ['j', 'x', 'p', 'b', 'f', 'a'] },
    );
    await renders(
      undefined,
      `insert into $t (j, p, b, f, a) values ('{"a":"\\u0000"}', '(1,2)', '\\x00ff', 'NaN', '{NULL}')`,
    );
    await renders(undefined, 'update $t set f = null');
    const [, last] = await write('insert into $t default values; select lastval()::int');
    expect(last.rows).toEqual([{ lastval: 2 }]);
  });

  testOnce('migrations go through, writes keep working, and pages hear of both', async () => {
    vi.spyOn(console, 'warn').mockImplementation(() => {});
    const { renders, stays } = await setUp(
      `create table $t (id int primary key, status text); insert into $t values (1, 'a')`,
      { $t: ['status'] },
    );
    const page = { $t: { status: 'a' } };
    for (const migration of [
      'alter table $t add column extra int',
      'alter table $t rename id to key; update $t set extra = 1',
      'alter table $t alter key type text; update $t set extra = 2',
      'alter table $t alter extra type int using extra + 1',
      'alter table $t rename status to state; update $t set extra = 3',
      'alter table $t drop key; update $t set extra = 4',
      'alter table $t disable trigger all; update $t set extra = 5; alter table $t enable trigger all',
      'alter table $t disable trigger all',
      'begin; set local session_replication_role = default; update $t set extra = 6; commit',
      'alter table $t rename to old',
      'create table $t (id int primary key, status text)',
      'drop table $t; create table $t (id int primary key, status text)',
      `begin; set local session_replication_role = replica; insert into $t values (1, 'a'); commit`,
    ])
      await renders(page, migration);
    await stays(page, `insert into $t values (2, 'b'); insert into $old default values`);
    await renders(page, 'drop table $t, $old');
  });

  testOnce('a table that does not exist yet is warned of, and watched once it does', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const { renders, stays } = await setUp('');
    await renders({ $t: { id: 1 } }, 'create table $t (id int primary key)');
    expect(warn).toHaveBeenCalledWith(
      expect.stringMatching(/The table s\w+\.t is not in the .*It will be watched once it is/),
    );
    await renders({ $t: { id: 1 } }, 'insert into $t values (1)');
    await stays({ $t: { id: 1 } }, 'insert into $t values (2)');
  });

  testOnce('two apps watch one table, under two names or one', async () => {
    const { pubsub, schema } = await setUp('create table $t (id int primary key, a text)');
    const table = `${schema}.t`;
    const other = database.open({ tables: { [table]: ['a'] } });
    await expectRender(pubsub, { [table]: { id: 1 } }, () =>
      expectRender(other, { [table]: { a: 'x' } }, run(`insert into ${table} values (1, 'x')`)),
    );

    await other.close();
    const sameName = database.open({ name: insidesOf(other).name, tables: [table] });
    await expectNoRender(sameName, { [table]: { a: 'x' } }, run(`insert into ${table} values (2, 'y')`));
  });

  describe('names', () => {
    beforeAll(() =>
      sql(
        'create table "Invoice" (id int primary key); create table plain (id int primary key); create view seen as select 1',
      ),
    );
    const triggersOf = async (table) =>
      (await sql('select from pg_trigger where tgrelid = $1::regclass', [table])).rowCount;

    test('an app that names no tables gets no triggers', async () => {
      await database.open().liveChannel('a');
      expect(await triggersOf('plain')).toBe(0);
    });

    test.each([['Invoice'], ['"Invoice"'], [' public . "Invoice" ']])('%s finds a quoted table', (name) =>
      expectRender(database.open({ tables: [name] }), { Invoice: true }, run('truncate "Invoice"')),
    );

    test("'all' is every table of the search path, later ones included", async () => {
      const pubsub = database.open({ tables: 'all' });
      await expectRender(pubsub, { PLAIN: { ID: 1 } }, run('insert into plain values (1)'));
      await expectRender(pubsub, undefined, run('create table later (id int)'));
      await expectRender(pubsub, { later: true }, run('insert into later values (1)'));
    });
  });
});
