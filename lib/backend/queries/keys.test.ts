// Which keys narrow a query, what the log holds of them, and what the developer is told when none does.
import postgres from 'postgres';
import { describe, expect, test, vi } from 'vitest';
import { newApp, openPool } from '../../../test/apps.ts';
import { upTo } from '../../../test/instances.ts';
import { TEAMS } from '../../../test/tracked-pages.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { driverFor } from '../database/driver.ts';
import { Schema } from './schema.ts';

test('a citext or char key narrows where we compare as PostgreSQL does, and only there', async () => {
  const { read, sql } = await newApp(`create extension citext;
    create table cities (name citext primary key, n int); insert into cities values ('İstanbul'), ('Oslo');
    create table users (id int primary key, email citext unique, code char(4) unique, n int default 0); insert into users values (1, 'Ada@x.org', 'a'), (2, 'b@x.org', 'b')`);
  const istanbul = await read('select * from cities where name = $1', 'istanbul');
  const isEqualHere = (await sql("select from cities where name = 'istanbul'")).length > 0;
  expect(await istanbul.isStaleAfter("update cities set n = 1 where name = 'İstanbul'")).toBe(isEqualHere);
  expect(await istanbul.isStaleAfter("update cities set n = 1 where name = 'oslo'")).toBe(false);
  expect((await read('select * from cities where name = $1', 'İSTANBUL')).shown).toEqual(['cities']);
  for (const [column, value] of [
    ['email', 'ADA@X.ORG'],
    ['code', 'a  '],
  ]) {
    const { isStaleAfter } = await read(`select * from users where ${column} = $1`, value);
    expect([
      await isStaleAfter('update users set n = n + 1 where id = 1'),
      await isStaleAfter('update users set n = n + 1 where id = 2'),
    ]).toEqual([true, false]);
  }
});

test('a token that is a primary key is in neither the log nor a trace, and still narrows', async () => {
  const { read, sql, pubsub } = await newApp(`create table sessions (token text primary key, n int);
    create table invites (email text, token varchar(40), primary key (email, token))`);
  insidesOf(pubsub).diagnostics.debug = true;
  const traces = vi.spyOn(console, 'log').mockImplementation(() => {});
  const { isStaleAfter } = await read('select * from sessions where token = $1', 'sesame');
  expect(
    await isStaleAfter("insert into sessions values ('other'); insert into invites values ('a', 'sesame')"),
  ).toBe(false);
  expect(await isStaleAfter("insert into sessions values ('sesame')")).toBe(true);
  const written = JSON.stringify([await sql('select body from tidings.log'), traces.mock.calls]);
  expect(written).toMatch(/#token[^]*dependencies/);
  expect(written).not.toContain('sesame');
});

test('a join through a unique text narrows, for guards too', async () => {
  const { read, pages, sql } = await newApp(`create table teams (id int primary key, slug text unique);
    create table posts (id int primary key, team_slug text references teams (slug) on delete cascade);
    insert into teams values (1, 'one'), (2, 'two')`);
  const { isStaleAfter, depends } = await read(
    'select * from posts join teams on slug = team_slug where teams.id = $1',
    1,
  );
  expect(await isStaleAfter("insert into posts values (2, 'two'), (3, null)")).toBe(false);
  expect(await isStaleAfter("insert into posts values (1, 'one')")).toBe(true);
  const guard = { channel: 'page', depends: depends.map((each) => ({ ...each, guardsFrom: 0 })) };
  const hits = await pages.hitsOf([guard], () =>
    sql('delete from posts where id = 1').then(() => sql('delete from teams where id = 1')),
  );
  expect(hits[0].entry.channel).toBe('table:public.posts');
});

test('the everyday ways to ask for one tenant’s rows narrow', async () => {
  const { read } = await newApp(TEAMS);
  const ofTeam = 'projects where team_id = 1';
  for (const [where, values, ...expected] of [
    ['$1::int is null or team_id = $1', [1], ofTeam],
    ['$1::int is null or team_id = $1', [null], 'projects'],
    ['$2 or team_id = $1', [1, false], ofTeam],
    ['$2 or team_id = $1', [1, true], 'projects'],
    ['team_id = coalesce($1, team_id)', [1], ofTeam],
    ['team_id = coalesce($1, team_id)', [null], 'projects'],
    ['team_id is not distinct from $1', [1], ofTeam],
    ['team_id = $1 or team_id is null', [1], 'projects where team_id in (1, )'],
    [
      'team_id = any(array(select team_id from members where user_id = $1))',
      [1],
      'members where user_id = 1',
      'projects where team_id in team_id of members where user_id = 1',
    ],
  ])
    expect((await read(`select * from projects where ${where}`, ...values)).shown, where).toEqual(expected);

  const unmatched = 'select * from teams left join projects p on p.team_id = teams.id where p.id is null';
  expect((await read(unmatched)).shown).toEqual(['projects', 'teams']);
  const { isStaleAfter } = await read(
    `select t.* from tasks t left join projects j0 on j0.id = t.project_id left join users j1 on j1.id = t.owner_id
     where (j0.team_id = $1 and j0.id is not null) or (j1.id = $2 and j1.id is not null)`,
    1,
    1,
  );
  expect(
    await isStaleAfter(
      "update tasks set title = 'a' where id = 211; update projects set name = 'a' where id = 21",
    ),
  ).toBe(false);
  expect(await isStaleAfter('insert into tasks values (1, 21, 1)')).toBe(true);
  expect(await isStaleAfter('insert into tasks values (2, 11, 2)')).toBe(true);
});

test('only the policies and operators that could apply to a statement count', async () => {
  const { read } =
    await newApp(`create table notes (id int primary key); create table files (id uuid primary key);
    create function opaque() returns boolean language plpgsql as 'begin return true; end';
    alter table notes enable row level security; create policy own on notes for delete using (opaque());
    create function same(uuid, text) returns boolean language plpgsql as 'begin return true; end';
    create operator = (function = same, leftarg = uuid, rightarg = text)`);
  const id = '00000000-0000-0000-0000-000000000001';
  expect((await read('select * from notes where id = $1', 1)).shown).toEqual(['notes where id = 1']);
  expect((await read('delete from notes where id = $1', 1)).shown).toEqual(['every table']);
  expect((await read('select * from files where id = $1', id)).shown).toEqual([`files where id = ${id}`]);
  expect((await read('select * from files where id = $1::text', id)).shown).toEqual(['every table']);
});

test('a date from the app, and a policy that goes by roles, ask for the sweep', async () => {
  const { read } = await newApp(`create table offers (id int8 primary key, ends_at timestamptz);
    create table a (id int); alter table a enable row level security; create policy p on a using (pg_has_role('pg_monitor', 'member'));
    create table b (id int); alter table b enable row level security; create policy p on b to pg_monitor using (true)`);
  const sweepOf = async (...query) => (await read(...query)).sweep;
  for (const now of [new Date(), new Date().toISOString()])
    expect(await sweepOf('select count(*) from offers where ends_at > $1', now)).toBe('always');
  expect(await sweepOf('select count(*) from offers where id > $1', Date.now())).toBe('always');
  expect([await sweepOf('table a'), await sweepOf('table b')]).toEqual(['always', 'always']);
  expect(await sweepOf('select * from offers where id = $1', 7)).toBe('after a write');
});

test('a write counts as the page’s own also through a function, a trigger or merge', async () => {
  const { read, sql } = await newApp(`create table views (id int primary key); create table "Totals" (n int);
    create function inner_count() returns void language plpgsql as 'begin update "Totals" set n = n + 1; end';
    create function count_view() returns void language plpgsql as 'begin perform inner_count(); end';
    create function on_view() returns trigger language plpgsql as 'begin perform inner_count(); return null; end';
    create trigger counts after insert on views execute function on_view()`);
  expect((await read('select count_view()')).writes).toEqual(['table:public."Totals"']);
  expect((await read('insert into views values (1)')).writes).toHaveLength(2);
  const [{ version }] = await sql("select current_setting('server_version_num')::int as version");
  const merge = 'merge into views using (select) given on false when not matched then do nothing';
  if (version >= 150_000) expect((await read(merge)).writes).toContain('table:public.views');
});

describe('the log', () => {
  test('names each route and reason that depends on every table once, with the query and without its values', async () => {
    vi.stubEnv('NODE_ENV', 'production');
    const { request, pool, logged } = await newApp(`${TEAMS}
      create function opaque(text, int) returns int language plpgsql as 'begin return 1; end'`);
    for (const path of ['/a', '/a', '/b'])
      await request(
        () => pool.query("select opaque('it''s secret', 4711), $1::text -- secret", ['secret']),
        path,
      );
    await request(() => pool.query('table tasks'));
    await request(
      () => pool.query('select from users where id = any($1)', [upTo(3000).map((n) => n * 7919)]),
      '/many',
    );
    vi.unstubAllEnvs();
    expect(logged()).toEqual([
      expect.stringMatching(
        /"\/a" .*every table: the function public.opaque.* Write it in SQL.*"select opaque\(\?, \?\), \$1::text \?"/,
      ),
      expect.stringContaining('"/b"'),
      expect.stringMatching(/"\/many" .*more rows of public.users.*no room/),
    ]);
  });

  test('has an exception in the analyser as a fault of ours', async () => {
    const { read, logged } = await newApp(TEAMS);
    vi.spyOn(Schema.prototype, 'relations').mockImplementationOnce(() => null);
    expect((await read('table users')).shown).toEqual(['every table']);
    expect(logged().join()).toMatch(/A fault in Tidings .*table users/);
  });

  test('has one warning for parents that row security hides, and the connection is kept', async () => {
    const role = `r${Date.now()}`;
    const app =
      await newApp(`${TEAMS} create role ${role}; grant select on all tables in schema public to ${role};
      alter table projects enable row level security`);
    const { isStaleAfter } = await app.read(
      'select * from tasks t join projects p on p.id = project_id where team_id = 1',
    );
    const pool = openPool({ connectionString: app.url, options: `-c role=${role}`, max: 1 });
    const driver = driverFor(pool);
    vi.spyOn(app.pages.store, 'queryApp').mockImplementation(driver.queryApp);
    const backend = () => driver.query('select pg_backend_pid()');
    const before = await backend();
    for (const title of ['a', 'b'])
      expect(await isStaleAfter(`update tasks set title = '${title}' where id = 211`)).toBe(true);
    expect(await backend()).toEqual(before);
    await driver.close();
    expect(app.logged()).toEqual([expect.stringMatching(/"projects" by id.*bypasses row security/)]);
  });
});

test('the recipe for row security follows a membership, and stays narrow', async () => {
  const role = `r${Date.now()}`;
  const { request, pubsub, url } =
    await newApp(`${TEAMS} create role ${role}; grant select on all tables in schema public to ${role};
    alter table projects enable row level security;
    create policy own on projects using (team_id in (select team_id from members where user_id = current_setting('app.user')::int))`);
  const sql = pubsub.track(postgres(url, { connection: { role } }));
  let rows;
  const { isStaleAfter } = await request(async () => {
    rows = await sql.begin(async (tx) => {
      await tx`select set_config('app.user', ${'1'}, true)`;
      return tx`select t.id from tasks t join projects p on p.id = t.project_id where p.team_id = ${1}`;
    });
  });
  await sql.end();
  expect(rows).toHaveLength(2);
  expect(
    await isStaleAfter("update tasks set title = 'a' where id = 211; delete from members where team_id = 2"),
  ).toBe(false);
  expect(await isStaleAfter('delete from members where team_id = 1')).toBe(true);
});
