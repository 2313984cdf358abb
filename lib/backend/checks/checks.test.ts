import postgres4 from 'postgres';
import postgres3 from 'postgres-3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newApp, openPool } from '../../../test/apps.ts';
import { upTo } from '../../../test/instances.ts';
import { seeded } from '../../../test/random-sql.ts';
import { follow } from '../../../test/relays.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { digestOf } from '../queries/digest.ts';
import { Remembered } from './remembered.ts';

const POSTS = `create table posts (id int primary key, team int, title text, likes int default 0, at date default '2020-01-15');
  insert into posts select n, n % 2, 'Post ' || n from generate_series(1, 30) n`;
const FEED = 'select id, title from posts order by id desc limit 5';

test('a write that leaves a query’s rows the same renders nothing, and a later one that changes them does', async () => {
  const { open, pool, sql } = await newApp(POSTS);
  for (const [text, values, quiet, loud] of [
    [FEED, [], 'update posts set likes = 1', "update posts set title = 'New' where id = 30"],
    [FEED, [], "update posts set title = 'Old' where id = 1", 'insert into posts values (31)'],
    [
      'select id from posts where title like $1',
      ['Post 2%'],
      "insert into posts values (32, 0, 'Other')",
      'delete from posts where id = 2',
    ],
    [
      'select count(*) from posts where at < $1',
      [new Date('2020-02-01')],
      "insert into posts (id, at) values (33, '2021-01-01')",
      'delete from posts where id = 3',
    ],
    [
      'select count(*) from posts where team = 1',
      [],
      'do $$ begin for n in 100..1300 loop insert into posts values (n, 0); end loop; end $$',
      'delete from posts where id = 5',
    ],
  ]) {
    const isStale = await open(() => pool.query(text, values));
    await sql(quiet);
    expect(await isStale(), quiet).toBe(false);
    await sql(loud);
    expect(await isStale(), loud).toBe(true);
  }
});

test.each([
  ['3', postgres3],
  ['4', postgres4],
])('postgres.js %s is checked too, though the app changes its rows', async (_, postgres) => {
  const { open, pubsub, url, sql } = await newApp(POSTS);
  const client = pubsub.track(postgres(url));
  onTestFinished(() => client.end());
  const isStale = await open(async () =>
    (await client`select title from posts where id > ${28} order by id`).reverse(),
  );
  await sql('update posts set likes = 1');
  expect(await isStale()).toBe(false);
  await sql("update posts set title = ''");
  expect(await isStale()).toBe(true);
});

test('viewers of one query share its check, and a change from before a page follows is checked too', async () => {
  const { request, pool, sql, clientNow } = await newApp(POSTS);
  const client = await clientNow();
  const tickets = [];
  for (const n of upTo(10)) tickets.push((await request(() => pool.query(FEED), `/${n}`)).ticket);
  await sql('update posts set likes = 1');
  const pages = await Promise.all(tickets.map(($live) => follow(client, { $live })));
  const queries = vi.spyOn(pool, 'query');
  await sql('update posts set likes = 2');
  await client.sync();
  expect([pages.flatMap(({ stale }) => stale), queries.mock.calls.length]).toEqual([[], 1]);

  const late = await request(() => pool.query(FEED));
  await sql('delete from posts');
  expect((await follow(client, { $live: late.ticket })).stale).toHaveLength(1);
});

test('a change that arrives during a check gets another', async () => {
  const { open, pool, sql, pubsub } = await newApp(POSTS);
  const isStale = await open(() => pool.query(FEED));
  const { query } = pool;
  const check = vi.spyOn(pool, 'query').mockImplementationOnce(async (...args) => {
    const result = await query.apply(pool, args);
    await sql('delete from posts');
    await insidesOf(pubsub).poller.sequence();
    return result;
  });
  await sql('update posts set likes = 1');
  await expect.poll(isStale).toBe(true);
  expect(check).toHaveBeenCalledTimes(2);
});

test('a query is not run again if that would do something, or if its value came from the app’s clock', async () => {
  const { open, pool, sql } = await newApp(`${POSTS}; create sequence hits`);
  for (const [text, values] of [
    ["select id from posts where id = 1 and nextval('hits') > 0"],
    ['select id from posts where id = 1 for update'],
    ['select id from posts where at < $1', [new Date()]],
    ['select id from posts where at < $1', [new Date(Date.now() - 7 * 86_400_000).toISOString()]],
  ]) {
    const isStale = await open(() => pool.query(text, values));
    await sql('update posts set likes = likes + 1');
    expect(await isStale(), text).toBe(true);
  }
});

test('a migration renders only the pages whose rows or dependencies it changes', async () => {
  const { open, pool, sql, pages } = await newApp(`${POSTS}; create view recent as ${FEED}`);
  const [ofTable, ofView] = [
    await open(() => pool.query(FEED)),
    await open(() => pool.query('table recent')),
  ];
  const staleAfter = async (migration) => (
    await sql(migration),
    await pages.refresh(),
    [await ofTable(), await ofView()]
  );
  expect(
    await staleAfter(
      "create table other (id int); create function one() returns int language sql as 'select 1'",
    ),
  ).toEqual([false, false]);
  expect(
    await staleAfter(
      'create or replace view recent as select id, title from posts where id not in (table other) order by id desc limit 5',
    ),
  ).toEqual([false, true]);
});

test('a check never says "same" of rows that the page’s own session would find changed', async () => {
  const role = `r${Date.now()}`;
  const { open, pubsub, url, sql } =
    await newApp(`${POSTS}; create role ${role}; grant all on posts to ${role};
    alter table posts enable row level security;
    create policy own on posts using (team::text = coalesce(nullif(current_setting('app.team', true), ''), '0'))`);
  const random = seeded(1);
  const SESSIONS = [
    [[], []],
    [['begin isolation level repeatable read'], ['commit']],
    [['begin', "select set_config('app.team', '1', true)"], ['commit']],
    [['begin', "set local app.team = '1'"], ['commit']],
    [['begin', 'set local role none'], ['commit']],
    [["set app.team = '1'"], ['reset app.team']],
    [["select set_config('app.team', '1', false)"], ['reset app.team']],
    [['begin', 'create temp table posts on commit drop as select * from posts where id <> 4'], ['commit']],
  ];
  const WHERES = ['id < 9 and likes > 0', 'likes = 1', 'likes > 2', 'id in (3, 4) and likes > 1'];
  const pages = [];
  for (const [before, after] of SESSIONS) {
    const pool = pubsub.track(openPool({ connectionString: url, options: `-c role=${role}`, max: 2 }));
    for (const where of WHERES) {
      const read = async () => {
        const client = await pool.connect();
        for (const statement of before) await client.query(statement);
        const { rows } = await client.query(`select id from posts where ${where} order by id limit 2`);
        for (const statement of after) await client.query(statement);
        client.release();
        return JSON.stringify(rows);
      };
      pages.push({ read, name: `${before} ${where}` });
    }
  }
  const counts = { spared: 0, changed: 0 };
  for (let round = 0; round < 8; round++) {
    for (const page of pages) page.isStale ??= await open(async () => (page.shown = await page.read()));
    await sql(
      `update posts set likes = (likes + ${1 + random.below(3)}) % 4 where id in (${random.some(1, 4, () => 1 + random.below(9))})`,
    );
    for (const page of pages) {
      const hasChanged = (await page.read()) !== page.shown;
      if (hasChanged) await expect.poll(page.isStale, { message: page.name }).toBe(true);
      if (hasChanged || (await page.isStale())) page.isStale = undefined;
      if (hasChanged) counts.changed++;
      else if (page.isStale) counts.spared++;
    }
  }
  expect(Math.min(counts.spared, counts.changed)).toBeGreaterThan(10);
});

describe('ignore', () => {
  const SCHEMA = `create table users (id int primary key, name text, seen int default 0, extra json); create table jobs (id int);
    insert into users select generate_series(1, 3)`;
  const options = { ignore: [' Jobs ', 'public.users.seen', 'users.sean'], limits: { sweepMs: 0 } };
  const logged = async ({ pubsub, sql }, write) => {
    const { head } = await insidesOf(pubsub).poller.sequence();
    await sql(write);
    return (await insidesOf(pubsub).poller.sequence()).head !== head;
  };

  test('a write that changes nothing, or only what is ignored, is not logged', async () => {
    const app = await newApp(SCHEMA, options);
    for (const write of [
      'update users set seen = 1 where id = 1',
      'update users set seen = 2',
      'update users set name = name',
      'insert into jobs values (1)',
    ])
      expect(await logged(app, write), write).toBe(false);
    for (const write of [
      "update users set seen = 3, extra = '1' where id = 1",
      "update users set name = case id when 2 then 'a' end",
    ])
      expect(await logged(app, write), write).toBe(true);
    expect(await app.sql("select from pg_trigger where tgrelid = 'jobs'::regclass")).toEqual([]);
    await app.read('table jobs');
    expect(app.logged().filter((line) => !line.includes('every table'))).toEqual([
      expect.stringContaining('"users.sean", which is no watched table or column'),
    ]);
  });

  test('the sweep shows an ignored column or table, and checks a page that shows neither', async () => {
    const { open, pool, sql, pubsub } = await newApp(SCHEMA, { ...options, limits: { sweepMs: 1 } });
    const opening = ['select seen from users', 'select from jobs, users'].map((text) =>
      open(() => pool.query(text)),
    );
    const pages = await Promise.all(opening);
    await expect.poll(() => insidesOf(pubsub).checks.counts.same).toBeGreaterThan(1);
    await sql('update users set seen = 1; insert into jobs values (1)');
    await expect.poll(() => insidesOf(pubsub).checks.counts.changed).toBeGreaterThan(1);
    for (const isStale of pages) expect(await isStale()).toBe(true);
  });
});

test('an indexed column is a key, and a large statement keeps its tenant', async () => {
  const { read } = await newApp(`${POSTS}; create index on posts (team, at)`);
  const { isStaleAfter } = await read('select * from posts where team = 1');
  expect(await isStaleAfter('update posts set likes = 1 where id = 2')).toBe(false);
  for (const write of [
    'insert into posts select n, 0 from generate_series(100, 5100) n',
    'update posts set likes = 2 where team = 0',
    'delete from posts where id > 3000',
  ])
    expect(await isStaleAfter(write), write).toBe(false);
  expect(await isStaleAfter('update posts set team = 1 where team = 0')).toBe(true);
});

test('a tracked client’s write is moved into the log when it commits, with no poll', async () => {
  const { pool, sql, pubsub, url } = await newApp(POSTS, { limits: { tableCheckMs: 600_000 } });
  const client = pubsub.track(postgres3(url));
  onTestFinished(() => client.end());
  for (const write of [
    () => pool.query('update posts set likes = 1'),
    () => client.begin((tx) => tx`update posts set likes = 2`),
  ]) {
    await write();
    await expect.poll(() => sql('select from tidings.changes')).toEqual([]);
  }
  await sql('update posts set likes = 3');
  expect(await sql('select from tidings.changes')).toHaveLength(1);
});

test('a digest tells apart what JSON would not, and refuses what it cannot see into', () => {
  const values = [
    null,
    NaN,
    'null',
    1,
    '1',
    new Date(0),
    new Date(1),
    Buffer.from('a'),
    ['a', 'b'],
    ['ab'],
    { a: 'b' },
    [[]],
    [],
  ];
  expect(new Set(values.map(digestOf)).size).toBe(values.length);
  expect([digestOf([new Map()]), digestOf(['a'.repeat(2_000_000)])]).toEqual([undefined, undefined]);
});

test('the memory keeps to its bound, at the cost of tickets that nobody follows, and then of new ones', () => {
  const remembered = new Remembered(100);
  for (const id of ['followed', 'unfollowed', 'newer', 'too large']) {
    remembered.add(id, id, id === 'too large' ? 70 : 40);
    remembered.keep('followed');
    expect(remembered.bytes).toBeLessThanOrEqual(100);
  }
  expect(['followed', 'unfollowed', 'too large'].map((id) => remembered.get(id))).toEqual([
    'followed',
    undefined,
    undefined,
  ]);
});
