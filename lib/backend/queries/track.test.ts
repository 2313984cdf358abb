import { writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import pg from 'pg';
import Cursor from 'pg-cursor';
import QueryStream from 'pg-query-stream';
import postgres4 from 'postgres';
import postgres3 from 'postgres-3';
import { describe, expect, onTestFinished, test } from 'vitest';
import { upTo, useDatabase } from '../../../test/instances.ts';
import { temporaryFolder } from '../../../test/processes.ts';
import { seenIn, tracked } from '../../../test/requests.ts';
import { TEAMS, trackedPages } from '../../../test/tracked-pages.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { track } from './track.ts';

const database = useDatabase();
const ONE = 'select $1::int as n';
const valuesIn = async (work) => (await seenIn(work)).flatMap(({ values }) => values);

test('anything else is refused, with what is accepted', () => {
  for (const client of [undefined, 'postgres://', {}, () => {}, { query() {}, connect() {} }])
    expect(() => tracked(client)).toThrow(/pg Pool or Client, a postgres.js client .* Prisma client/);
});

describe('pg', () => {
  function openPool() {
    const pool = new pg.Pool({ connectionString: database.url, max: 1 });
    onTestFinished(() => pool.end());
    return pool;
  }

  test('requests that wait for one connection each hear only of their own queries', async () => {
    const pool = tracked(openPool());
    const ways = [
      (n) => pool.query(ONE, [n]).then(() => pool.query({ text: ONE, values: [n] })),
      (n) => new Promise((done) => pool.query(ONE, [n], () => pool.query(ONE, [n], done))),
      (n) =>
        new Promise((done) =>
          pool.connect((_, client, release) =>
            client.query({
              text: ONE,
              values: [n],
              callback: () => client.query(ONE, [n], () => done(release())),
            }),
          ),
        ),
    ];
    const outside = ways.map((way) => way(0));
    const seen = await Promise.all(upTo(9).map((n) => valuesIn(() => ways[n % 3](n))));
    await Promise.all(outside);
    expect(seen).toEqual(upTo(9).map((n) => [n, n]));
  });

  test('a client that was borrowed earlier, a named statement and a submittable count', async () => {
    const pool = openPool();
    const client = await pool.connect();
    await client.query({ name: 'one', text: ONE, values: [0] });
    expect(tracked(pool)).toBe(pool);
    const seen = await seenIn(async () => {
      expect((await client.query({ name: 'one', values: [1] })).rows).toEqual([{ n: 1 }]);
      await new Promise((done) => client.query(new pg.Query(ONE, [2])).on('end', done));
    });
    client.release();
    expect(seen).toEqual([1, 2].map((n) => ({ text: ONE, values: [n] })));
  });

  test('a cursor and a stream give their rows, and count', async () => {
    const client = await tracked(openPool()).connect();
    const seen = await seenIn(async () => {
      expect(await client.query(new Cursor(ONE, [1])).read(5)).toEqual([{ n: 1 }]);
      expect(await client.query(new QueryStream(ONE, [2])).toArray()).toEqual([{ n: 2 }]);
    }).finally(() => client.release());
    expect(seen.map(({ text, values }) => [text, Number(values[0])])).toEqual([1, 2].map((n) => [ONE, n]));
  });

  test('a cursor’s callbacks and a query’s events run in their caller’s context', async () => {
    const pool = tracked(openPool());
    // Another request opens the connection.
    await seenIn(() => pool.query('select'));
    const client = await pool.connect();
    const other = tracked(openPool());
    const seen = await valuesIn(async () => {
      const cursor = client.query(new Cursor(ONE, [1]));
      await new Promise((done) => cursor.read(1, () => done(other.query(ONE, [2]))));
      await new Promise((done) => cursor.close(() => done(other.query(ONE, [3]))));
      await new Promise((done) =>
        client.query(new pg.Query('select')).on('row', () => done(other.query(ONE, [4]))),
      );
    }).finally(() => client.release());
    expect(seen.map(Number)).toEqual([1, 2, 3, 4]);
  });

  test('a read counts although it gets no connection', async () => {
    const pool = tracked(
      new pg.Pool({ connectionString: database.url, max: 1, connectionTimeoutMillis: 500 }),
    );
    const held = await pool.connect();
    onTestFinished(() => (held.release(), pool.end()));
    const fail = (work) => seenIn(() => expect(work()).rejects.toThrow(/timeout/));
    expect(await Promise.all([fail(() => pool.query(ONE, [1])), fail(() => pool.connect())])).toEqual([
      [{ text: ONE, values: [1] }],
      [{}],
    ]);
  });

  test('a config may inherit its fields', async () => {
    const client = await tracked(openPool()).connect();
    const answer = await new Promise((done) => {
      const callback = (error, result) => done(error ?? result.rows);
      client.query(Object.assign(Object.create({ text: ONE }), { values: [1], callback }));
    }).finally(() => client.release());
    expect(answer).toEqual([{ n: 1 }]);
  });

  test('tracking again replaces that instance’s listener, and leaves another’s', async () => {
    const client = new pg.Client(database.url);
    await client.connect();
    onTestFinished(() => client.end());
    const heard = [];
    for (const [name, label] of [
      ['a', 'old'],
      ['b', 'other'],
      ['a', 'new'],
    ])
      track(client, name, () => () => heard.push(label));
    await client.query('select');
    expect(heard).toEqual(['new', 'other']);
  });
});

describe('the embedded database', () => {
  const embedded = useDatabase('PGlite');

  test('tells of the app’s queries, and not of ours on the same pool', async () => {
    const insides = insidesOf(embedded.open());
    const pool = tracked(embedded.pool);
    const seen = await seenIn(async () => {
      await insides.store.query('select 1');
      await insides.store.queryApp('select 2');
      await pool.query(ONE, [3]);
    });
    expect(seen).toEqual([{ text: ONE, values: [3] }]);
  });

  test('follows links as a server does', async () => {
    await embedded.pool.query(TEAMS);
    const { analyser, renders } = await trackedPages(embedded.open({ tables: 'all' }));
    const text = 'select * from tasks t join projects p on p.id = project_id where team_id = $1';
    const [one, two] = [1, 2].map((team) => analyser.analyse({ text, values: [team] }).depends);
    expect(
      await renders({ one, two }, () => embedded.pool.query('insert into tasks values (5, 21)')),
    ).toEqual(['two']);
  });
});

describe.each([
  [3, postgres3],
  [4, postgres4],
])('postgres.js %i', (version, postgres) => {
  function open(url = database.url) {
    const sql = postgres(url, { max: 1 });
    onTestFinished(() => sql.end({ timeout: 0 }));
    return sql;
  }

  test('fragments and helpers are told as the one query that is sent, when it is awaited', async () => {
    const sql = tracked(tracked(open()));
    const seen = await seenIn(async () => {
      void sql`select 'never sent'`;
      const rows =
        await sql`select ${sql('n')} from generate_series(1, 5) n where n in ${sql([1, 2])} ${sql`and n > ${1}`}`;
      expect([...rows]).toEqual([{ n: 2 }]);
    });
    expect(seen).toEqual([
      { text: 'select "n" from generate_series(1, 5) n where n in ($1,$2) and n > $3', values: [1, 2, 1] },
    ]);
  });

  test('every way to send a query reaches its own request, on one busy connection', async () => {
    const sql = tracked(open());
    const folder = temporaryFolder();
    onTestFinished(() => rm(folder, { recursive: true }));
    const file = join(folder, 'one.sql');
    writeFileSync(file, ONE);
    const ways = [
      (n) => sql.unsafe(ONE, [n]).values(),
      (n) => sql.file(file, [n]),
      (n) => sql.begin((tx) => tx`select ${n}::int`),
      (n) => sql.begin('read only', (tx) => [tx.file(file, [n])]),
      (n) => sql.begin((tx) => tx.savepoint('named', (inner) => inner`select ${n}::int`)),
      (n) => sql.begin((tx) => tx.savepoint`select ${n}::int`),
      (n) => sql.reserve().then((own) => own`select ${n}::int`.finally(() => own.release())),
      async (n) => {
        for await (const rows of sql`select ${n}::int as n`.cursor()) expect(rows[0].n).toBe(n);
      },
      (n) => new Promise((done) => sql`select 1`.forEach(() => done(sql`select ${n}::int`.execute()))),
      ...(version === 4 ? [(n) => sql.batch([sql`select ${n}::int`])] : []),
    ];
    const alone = [];
    for (const [n, way] of ways.entries()) alone.push(await valuesIn(() => way(n)));
    expect(alone).toEqual(ways.map((_, n) => [n]));
    expect(await Promise.all(ways.map((way, n) => valuesIn(() => way(n))))).toEqual(alone);
  });

  test('another client is left alone, and a query that could not be sent still counts', async () => {
    const [sql, other] = [tracked(open()), open()];
    expect(await seenIn(() => other.begin((tx) => tx`select 1`))).toEqual([]);
    await sql.end();
    expect(await seenIn(() => expect(sql`select 1`).rejects.toThrow())).toHaveLength(1);
  });
});
