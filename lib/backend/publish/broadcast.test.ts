import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { resource } from 'tidings';
import { createPubSub } from 'tidings/server';
import { expectBroadcast, expectNoBroadcast } from 'tidings/testing';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen, upTo, useDatabase } from '../../../test/instances.ts';
import { Note, note } from '../../../test/notes.ts';
import { connect, follow, startRelay } from '../../../test/relays.ts';

const database = useDatabase();
let pubsub;
beforeAll(() => void (pubsub = createPubSub({ name: 'broadcasts', database: database.pool })));
afterAll(() => pubsub.close());
afterEach(() => vi.restoreAllMocks());

function another(options) {
  const instance = createPubSub({
    name: expect.getState().currentTestName,
    database: pubsub.database,
    ...options,
  });
  onTestFinished(() => instance.close());
  return instance;
}

describe('subjects', () => {
  const row = note();
  test.each([
    ['a row', row],
    ['an array', [row]],
    ['a result', { ok: true, value: row }],
    ['a result of a list', { ok: true, value: [row] }],
    [
      'a list of results',
      [
        { ok: false, error: 'no' },
        { ok: true, value: row },
      ],
    ],
    ['a counted result', { rows: [row], rowCount: 1 }],
    ['an iterable', new Set([row])],
    [
      'an async iterable',
      {
        async *[Symbol.asyncIterator]() {
          yield row;
        },
      },
    ],
  ])('%s is published and passed through, also from a promise', async (_, value) => {
    for (const given of [value, Promise.resolve(value)]) {
      const message = await expectBroadcast(pubsub, Note(row), 'created', async () => {
        expect(await pubsub.broadcast(Note(given), 'created')).toBe(value);
      });
      expect(message).toEqual({
        channel: 'note:1',
        event: 'created',
        resource: 'Note',
        data: row,
        position: expect.any(Number),
      });
    }
  });

  test.each([[null], [undefined], [[]], [{ ok: false, error: row }]])('%j publishes nothing', (value) =>
    expectNoBroadcast(pubsub, Note(row), async () =>
      expect(await pubsub.broadcast(Note(value), 'created')).toBe(value),
    ),
  );

  test('an array of subjects gives an array of values', async () => {
    const message = await expectBroadcast(pubsub, 'lobby', 'created', async () => {
      expect(
        await pubsub.broadcast([Note(row), 'lobby'], 'created', { data: 'hello', attrs: { by: 7n } }),
      ).toEqual([row, 'lobby']);
    });
    expect(message).toMatchObject({ data: 'hello', attrs: { by: 7n } });
  });

  test('10,000 rows take one statement', async () => {
    const instance = another();
    const heard = await listen(instance, 'note:shared');
    const client = await pubsub.database.connect();
    const tx = { query: vi.fn((sql, params) => client.query(sql, params)) };
    await instance
      .broadcast(Note(upTo(10_000).map((id) => note({ id }))), 'created', { tx })
      .finally(() => client.release());
    expect(tx.query).toHaveBeenCalledTimes(1);
    await expect.poll(() => heard.length, { timeout: 50_000 }).toBe(10_000);
    expect(heard.map(({ data }) => data.id)).toEqual(upTo(10_000));
  });
});

describe('publications', () => {
  test('only `fields` enter the log or a page', async () => {
    const row = note({ password: 'hunter2' });
    await pubsub.broadcast(Note(row), 'updated', { previous: note({ folder: 'z', password: 'hunter1' }) });
    const pages = [await pubsub.live(Note, () => row), await pubsub.liveList(Note, 'shared', () => [row])];
    const { rows } = await pubsub.database.query('select body from tidings.log');
    expect(JSON.stringify([rows, pages])).not.toContain('hunter');
  });

  test('`event` renames, and `transform` reshapes from the fields alone', async () => {
    const Order = resource('Order', {
      fields: ['id', 'total'],
      publish: [
        {
          on: 'paid',
          to: 'sales',
          event: 'sale',
          transform: (order) => ({ ...order, total: order.total * 2 }),
        },
      ],
    });
    const act = () => pubsub.broadcast(Order({ id: 1, total: 4, card: 'secret' }), 'paid');
    expect((await expectBroadcast(pubsub, 'order:sales', 'sale', act)).data).toEqual({ id: 1, total: 8 });
  });

  test('a server-side subscriber of the topic that a record left hears the event', async () => {
    const act = () =>
      pubsub.broadcast(Note([note({ folder: 'b' }), note({ id: 2 })]), 'updated', {
        previous: [note({ id: 2 }), note({ folder: 'old' })],
      });
    expect((await expectBroadcast(pubsub, 'note:folder:old', 'updated', act)).data).toMatchObject({
      id: 1,
      folder: 'b',
    });
  });
});

describe('bad input is refused by name, and nothing is written', () => {
  const good = note();
  test.each([
    ['a row with no key', Note([good, note({ id: null })]), /Note\.id is null/],
    ['a function', Note([good, note({ text: () => {} })]), /Note\.text cannot be serialised/],
    [
      'a class instance',
      Note([good, note({ text: { at: new (class Money {})() } })]),
      /Note\.text\.at cannot be serialised/,
    ],
    ['a version that is none', Note([good, note({ version: 'new' })]), /Note\.version is the version/],
    ['an empty channel', [Note(good), ''], /channel name is empty/],
    ['a NUL in a channel', [Note(good), 'a\0'], /NUL/],
    ['a huge key', Note([good, note({ id: 'k'.repeat(2000) })]), /channel of a Note \(id\).* limit is 1024/],
    [
      'an event past 1 MiB',
      Note([good, note({ text: 'x'.repeat(2 ** 20) })]),
      /eventBytes.* 1048576.*Note\.text/,
    ],
    [
      'a rejected promise',
      [Note(good), { ...Note(null), value: { then: (_, fail) => fail(new Error('query failed')) } }],
      /query failed/,
    ],
  ])('%s', (_, subject, error) =>
    expectNoBroadcast(pubsub, Note(good), () =>
      expect(pubsub.broadcast(subject, 'created')).rejects.toThrow(error),
    ),
  );

  test('more than 256 topics', () => {
    const Wide = resource('Wide', { fields: ['id'], publish: [{ all: true, to: [upTo(257).map(String)] }] });
    return expect(pubsub.broadcast(Wide({ id: 'w' }), 'created')).rejects.toThrow(
      /Wide goes to 257 topics.*topicsPerEvent/,
    );
  });

  test('a broadcast past its limit', () =>
    expect(
      another({ limits: { broadcastBytes: 300 } }).broadcast(Note([good, good]), 'created'),
    ).rejects.toThrow(/broadcastBytes/));

  test('an empty event, a bad level, an unknown limit, a row in place of a loader', async () => {
    await expect(pubsub.broadcast('a', '')).rejects.toThrow(/event's name is empty/);
    await expect(pubsub.flash('a', 'loud', 'hi')).rejects.toThrow(/info, success/);
    await expect(pubsub.live(Note, good)).rejects.toThrow(/Pass a function/);
    await expect(pubsub.live(Note, () => good, { presence: 'x'.repeat(3000) })).rejects.toThrow(/2048 bytes/);
    expect(() => createPubSub({ name: 'typo', limits: { eventSize: 1 } })).toThrow(/no limit "eventSize"/);
  });
});

describe('`previous` with several subjects', () => {
  test('belongs only to the record with its key', async () => {
    const heard = await listen(pubsub, Note.topic(['folder', 'old']));
    const subjects = [
      Note(note({ id: 'moved' })),
      Note(note({ id: 'other' })),
      Note.topic(['folder', 'old']),
    ];
    await pubsub.broadcast(subjects, 'updated', { previous: note({ id: 'moved', folder: 'old' }), data: {} });
    await expect.poll(() => heard.map(({ data }) => data.id)).toEqual(['moved', undefined]);
  });

  test('is refused where it could be of either of two resources', async () => {
    const Tag = resource('Tag', { fields: ['id'] });
    await expect(
      pubsub.broadcast([Note(note()), Tag({ id: 1 })], 'updated', { previous: note() }),
    ).rejects.toThrow(/`previous`.* Note and Tag/);
  });
});

describe('finding out why', () => {
  test('TIDINGS_DEBUG=1 prints a subscription and a refusal with their channel', async () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    vi.stubEnv('TIDINGS_DEBUG', '1');
    const instance = another();
    vi.unstubAllEnvs();
    await follow(connect((await startRelay(instance)).url), await instance.liveChannel('room'));
    await instance.revoke('room');
    await expect
      .poll(() => log.mock.calls.join('\n'))
      .toMatch(
        /subscription {"by":"browser","channels":\["room"][^]*refusal {"channel":"room","reason":"revoked"/,
      );
  });

  test('debug prints a broadcast with its topics and what was dropped, as does diagnostics_channel', async () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    const traced = vi.fn();
    subscribe('tidings:broadcast', traced);
    await another({ debug: true }).broadcast(Note(note({ id: 'a\nb', folder: null })), 'created');
    unsubscribe('tidings:broadcast', traced);
    const trace = {
      event: 'created',
      resource: 'Note',
      channels: ['note:a%0Ab', 'note:shared'],
      dropped: ['publication 2: folder has no value'],
    };
    expect(traced.mock.calls[0][0]).toMatchObject(trace);
    expect(log.mock.calls).toEqual([[expect.stringContaining(`broadcast ${JSON.stringify(trace)}`)]]);
  });

  test('warns once of a missing `previous`, and of a topic that nothing publishes', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const instance = another();
    for (const topic of ['sharred', 'sharred', 'shared', ['folder', 'a:b']]) {
      await instance.broadcast(Note(note()), 'updated');
      await instance.liveList(Note, topic, () => []);
    }
    expect(warn.mock.calls.flat()).toEqual([
      expect.stringMatching(/Note .* without `previous`/),
      expect.stringMatching(/list of Note .*"note:sharred"/),
    ]);
  });

  test('the testing helpers can fail', async () => {
    const act = () => pubsub.broadcast('a', 'said');
    await expect(expectBroadcast(pubsub, 'a', 'sung', act, { timeoutMs: 50 })).rejects.toThrow(
      /Expected "sung" on a .* saw "said"/,
    );
    await expect(expectNoBroadcast(pubsub, 'a', act)).rejects.toThrow(/Expected nothing on a/);
  });
});

test('one name is one instance, and options given later still apply', async () => {
  const first = another();
  expect(another({ limits: { eventBytes: 5 } })).toBe(first);
  await expect(first.broadcast('a', 'said')).rejects.toThrow(/eventBytes/);
  await first.close();
  await expect(first.broadcast('a', 'said')).rejects.toThrow(/is closed/);
});
