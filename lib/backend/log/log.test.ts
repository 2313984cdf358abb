import { describe, expect, test, vi } from 'vitest';
import { DATABASES, dataOf, listen, upTo, despitePolls, useDatabase } from '../../../test/instances.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { readAfter } from './read.ts';
import { trim } from './retention.ts';
import { mendSchema } from './schema/mend.ts';

const headOf = async (pubsub) => (await insidesOf(pubsub).poller.sequence()).head;

async function bodiesAfter(pubsub, position) {
  await headOf(pubsub);
  return (await readAfter(insidesOf(pubsub).store, position))?.entries.map(({ body }) => JSON.parse(body).d);
}

describe.each(DATABASES)('the log on %s', (kind) => {
  const database = useDatabase(kind);

  test('gives events in order, with rising positions', async () => {
    const pubsub = database.open();
    const heard = await listen(pubsub, 'count');
    for (const data of upTo(30)) await pubsub.broadcast('count', 'counted', { data });
    await expect.poll(() => dataOf(heard)).toEqual(upTo(30));
    expect(heard.every(({ position }, index) => position > (heard[index - 1]?.position ?? 0))).toBe(true);
  });

  test('shows nothing of an open or rolled-back transaction, and a committed one with its row', async () => {
    const pubsub = database.open();
    await database.pool.query('create table things (id int)');
    const found = [];
    await pubsub.subscribe('things', async ({ data }) => {
      found.push([data, (await database.pool.query('select from things where id = $1', [data])).rowCount]);
    });
    const write = async (tx, id) => {
      await tx.query('insert into things values ($1)', [id]);
      await pubsub.broadcast('things', 'created', { tx, data: id });
      // The embedded database answers nobody else while a transaction is open.
      if (kind === 'PostgreSQL') expect(await bodiesAfter(pubsub, start)).toEqual([]);
      expect(found).toEqual([]);
    };
    const start = await headOf(pubsub);
    await database.transaction((tx) => write(tx, 1), 'rollback');
    await database.transaction((tx) => write(tx, 2));
    await expect.poll(() => found).toEqual([[2, 1]]);
  });

  test('loses nothing of many writers at once, and keeps each one’s order', async () => {
    const pubsub = database.open();
    const heard = await listen(pubsub, 'busy');
    await Promise.all(
      upTo(8).map(async (writer) => {
        for (const n of upTo(20))
          await database.transaction((tx) => pubsub.broadcast('busy', `w${writer}`, { tx, data: n }));
      }),
    );
    await expect.poll(() => heard.length).toBe(160);
    for (const writer of upTo(8))
      expect(dataOf(heard.filter(({ event }) => event === `w${writer}`))).toEqual(upTo(20));
  });

  test('keeps every kind of value and text as it was', async () => {
    const pubsub = database.open();
    const heard = await listen(pubsub, "l'été 😀; drop table --");
    const values = [
      { at: new Date(0), big: 2n ** 70n, none: undefined, map: new Map([[1, new Set(['a'])]]), nan: NaN },
      'nul \0, CRLF \r\n, half \ud800, שלום, \\u0000 and $1',
      undefined,
      null,
    ];
    for (const data of values) await pubsub.broadcast(["l'été 😀; drop table --", 'other'], 'said', { data });
    await expect.poll(() => dataOf(heard)).toStrictEqual(values);
  });

  test('two names share no events', async () => {
    const [one, two] = [database.open(), database.open()];
    const heard = await listen(two, 'room');
    await one.broadcast('room', 'said', { data: 'one' });
    await two.broadcast('room', 'said', { data: 'two' });
    await expect.poll(() => dataOf(heard)).toEqual(['two']);
  });

  test('trims what is old, and tells a reader who was left behind', async () => {
    const pubsub = database.open();
    const { store } = insidesOf(pubsub);
    const start = await headOf(pubsub);
    for (const data of upTo(5)) await pubsub.broadcast('a', 'said', { data });
    const head = await headOf(pubsub);
    await trim(store, 60_000);
    expect(await bodiesAfter(pubsub, start)).toEqual(upTo(5));
    await trim(store, -1000);
    await store.vacuum();
    expect(await bodiesAfter(pubsub, start)).toBeUndefined();
    expect(await bodiesAfter(pubsub, head)).toEqual([]);
  });

  test('keeps itself bounded by retentionMs', async () => {
    const pubsub = database.open({ limits: { retentionMs: 100 } });
    await pubsub.broadcast(upTo(50).map(String), 'said');
    await headOf(pubsub);
    const count = 'select from tidings.log where instance = $1';
    await expect
      .poll(async () => (await database.pool.query(count, [insidesOf(pubsub).name])).rowCount)
      .toBe(1);
  });

  test('migrates from many callers at once, and again after a reset', async () => {
    const pubsub = database.open();
    const before = await headOf(pubsub);
    await despitePolls(() => database.pool.query('drop schema tidings cascade'));
    const query = async (sql) => (await database.pool.query(sql)).rows;
    await Promise.all([...upTo(5).map(() => mendSchema(query)), headOf(pubsub)]);
    expect(await headOf(pubsub)).toBeGreaterThan(before);
    expect(await bodiesAfter(pubsub, before)).toBeUndefined();
  });

  test('a failed statement leaves the connection usable', async () => {
    await expect(database.pool.query('select $1::int', ['x'])).rejects.toThrow(/invalid input/);
    await expect(database.pool.query('select 1 / $1::int', [0])).rejects.toThrow(/division by zero/);
    await expect(database.pool.query('selec')).rejects.toThrow(/syntax error/);
    for (const n of upTo(3))
      expect((await database.pool.query('select $1::int as n', [n])).rows).toEqual([{ n }]);
  });
});

describe('on PostgreSQL alone', () => {
  const database = useDatabase();

  test('a write that commits after a later one was delivered still arrives', async () => {
    const pubsub = database.open();
    const heard = await listen(pubsub, 'race');
    const slow = await database.begin();
    await pubsub.broadcast('race', 'said', { tx: slow, data: 'A' });
    await database.transaction((tx) => pubsub.broadcast('race', 'said', { tx, data: 'B' }));
    await expect.poll(() => dataOf(heard)).toEqual(['B']);
    await slow.end('commit');
    await expect.poll(() => dataOf(heard)).toEqual(['B', 'A']);
  });

  test('a cold start logs an empty entry only if the database may have been restored', async () => {
    async function coldStart() {
      const pubsub = database.open({ name: 'cold' });
      return headOf(pubsub).finally(pubsub.close);
    }
    const first = await coldStart();
    expect(await coldStart()).toBe(first);
    await database.pool.query(
      'create temp table backup as table tidings.log; truncate tidings.log; insert into tidings.log table backup',
    );
    expect(await coldStart()).toBeGreaterThan(first);
  });

  test('the longest retention of any process holds, and the others say so', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const long = database.open({ name: 'kept' });
    const start = (await long.liveChannel('a')).$live.position;
    await long.close();
    const short = database.open({ name: 'kept', limits: { retentionMs: 1 } });
    await short.broadcast('a', 'said', { data: 1 });
    await headOf(short);
    const vacuum = vi.spyOn(insidesOf(short).store, 'vacuum');
    await expect.poll(() => vacuum.mock.calls.length).toBeGreaterThan(1);
    expect(await bodiesAfter(short, start)).toEqual([1]);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('retentionMs of 1, and another has 86400000'));
  });

  test('delivery goes on when the listening connection is killed, and it listens again', async () => {
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const pubsub = database.open();
    const heard = await listen(pubsub, 'a');
    const listeners = `from pg_stat_activity where datname = current_database() and application_name = 'tidings listener' and query like 'listen tidings%'`;
    const pids = async () =>
      (await database.pool.query(`select pid ${listeners}`)).rows.map(({ pid }) => pid);
    await expect.poll(pids).toHaveLength(1);
    const [killed] = await pids();
    await database.pool.query('select pg_terminate_backend($1)', [killed]);
    // Written as by a process that died before it could tell anyone.
    await database.pool.query(
      `insert into tidings.outbox (instance, audience, channels, body) values ($1, 'all', '{a}', '{"e":"said","d":1}')`,
      [insidesOf(pubsub).name],
    );
    await expect.poll(() => dataOf(heard)).toEqual([1]);
    await expect.poll(async () => (await pids()).filter((pid) => pid !== killed)).toHaveLength(1);
  });
});
