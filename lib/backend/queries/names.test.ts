// A query's names must mean to the analyser what they mean to PostgreSQL, whatever the client's database and search path.
import postgres from 'postgres';
import { createPubSub } from 'tidings/server';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newApp, openPool } from '../../../test/apps.ts';
import { createDatabase, queryOnce } from '../../../test/postgres.ts';
import { insidesOf } from '../../next/create-pubsub.ts';

const TENANTS = `create schema north; create schema south;
  create table orders (id int primary key); create table north.orders (id int primary key, note text); create table south.orders (id int primary key)`;
const BY_ID = 'select * from orders where id = 1';

const inOneConnection = (pool, statements) => async () => {
  const client = await pool.connect();
  for (const statement of statements) await client.query(...[statement].flat());
  client.release();
};

describe('a schema for each tenant', () => {
  test('a name means the table on the path that its connection has', async () => {
    const { request, pool, url, pubsub } = await newApp(TENANTS, {
      tables: ['orders', 'north.orders', 'south.orders'],
    });
    const shownBy = async (...statements) => (await request(inOneConnection(pool, statements))).shown;
    const [north, all] = [
      ['north.orders where id = 1'],
      ['north.orders', 'orders', 'south.orders'].map((name) => `${name} where id = 1`),
    ];
    expect(await shownBy(BY_ID)).toEqual(['orders where id = 1']);
    expect(await shownBy('begin', 'set local search_path = north, public', BY_ID, 'commit')).toEqual(north);
    expect(
      await shownBy('begin', ["select set_config('search_path', $1, true)", ['"north"']], BY_ID, 'commit'),
    ).toEqual(north);
    expect(await shownBy("SET search_path TO 'north'", BY_ID, 'reset search_path')).toEqual(north);
    // The path is not known in these, so the name may mean any of the tables.
    expect(await shownBy('set local search_path = north', BY_ID)).toEqual(all);
    expect(await shownBy('begin', 'set search_path = north', 'rollback', BY_ID)).toEqual(all);
    expect(await shownBy(`begin; set local search_path = north; ${BY_ID}; commit`)).toEqual(all);

    const ofSouth = pubsub.track(openPool({ connectionString: url, options: '-c search_path=south' }));
    expect((await request(() => ofSouth.query(BY_ID))).shown).toEqual(['south.orders where id = 1']);
    const sql = pubsub.track(postgres(url));
    onTestFinished(() => sql.end());
    const inTransaction = () =>
      sql.begin(async (tx) => (await tx`set local search_path = ${tx('north')}`, tx.unsafe(BY_ID)));
    expect((await request(inTransaction)).shown).toEqual(north);
  });

  test('a name that may mean an unwatched table is swept, and the table is named', async () => {
    const { request, pool, read, logged } = await newApp(TENANTS);
    expect([(await read(BY_ID)).sweep, logged()]).toEqual(['after a write', []]);
    const statements = ['begin', 'set local search_path = north, public', BY_ID, 'commit'];
    expect((await request(inOneConnection(pool, statements))).sweep).toBe('always');
    expect(logged().join()).toContain('north.orders, which is not watched');
  });
});

test('a view may have the name of its table, and a function may have a path of its own', async () => {
  const { read, logged } = await newApp(`create table tasks (id int primary key, n int); create schema api;
    create view api.tasks as select id from public.tasks;
    create schema other; create table other.tasks (id int primary key);
    create function in_other() returns bigint language sql set search_path = other as 'select count(*) from tasks'`);
  for (const name of ['tasks', 'api.tasks'])
    expect((await read(`select * from ${name} where id = 1`)).shown).toEqual(['tasks where id = 1']);
  expect(logged()).toEqual([]);
  expect((await read('select in_other()')).sweep).toBe('always');
});

test('the tables of a second database count as unwatched, with one warning', async () => {
  const schema = 'create table tasks (id int primary key); create table teams (id int primary key)';
  const { request, pubsub, pool, logged } = await newApp(schema);
  const url = await createDatabase();
  await queryOnce(url, schema);
  const second = pubsub.track(openPool({ connectionString: url }));
  const both = () => Promise.all([second.query('table tasks'), pool.query('table teams')]);
  await request(both);
  expect(await request(both)).toMatchObject({ shown: ['teams'], sweep: 'always' });
  expect(logged()).toEqual([expect.stringContaining('a pg Pool, is on another database')]);
});

describe('with no URL in the environment', () => {
  function open(name) {
    vi.stubEnv('DATABASE_URL', '');
    onTestFinished(() => vi.unstubAllEnvs());
    const pubsub = createPubSub({ name, tables: 'all' });
    onTestFinished(() => pubsub.close());
    return pubsub;
  }

  test.each([
    ['pg', (url) => openPool({ connectionString: url })],
    ['postgres.js', (url) => postgres(url)],
  ])('Tidings uses the database of a tracked client of %s', async (name, connect) => {
    const [pubsub, url] = [open(name), await createDatabase()];
    pubsub.track(connect(url));
    await insidesOf(pubsub).tables.ready();
    expect(await queryOnce(url, "select from pg_namespace where nspname = 'tidings'")).toHaveLength(1);
  });

  test('a tracked client beside an embedded database that the app uses gets no ticket, and the log says what to set', async () => {
    const errors = vi.spyOn(console, 'error').mockImplementation(() => {});
    const pubsub = open('beside');
    expect(pubsub.database).toBeDefined();
    pubsub.track(openPool({ connectionString: await createDatabase() }));
    // Starting would make the embedded database's folder.
    vi.spyOn(insidesOf(pubsub), 'start').mockImplementation(() => {});
    const response = await pubsub.liveRoute(() => Response.json(1))(
      new Request('http://localhost', { headers: { 'x-tidings-live': 'route' } }),
    );
    expect([await response.json(), response.headers.get('x-tidings-ticket')]).toEqual([1, '{}']);
    expect(errors.mock.calls.join()).toContain('Set DATABASE_URL');
  });
});
