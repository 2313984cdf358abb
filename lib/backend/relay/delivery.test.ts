import { channel, resource } from 'tidings';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { insidesOf } from '../../next/create-pubsub.ts';
import { dataOf, despitePolls, upTo, useDatabase } from '../../../test/instances.ts';
import { Note, note } from '../../../test/notes.ts';
import { follow, record, TRANSPORTS } from '../../../test/relays.ts';
import { startProxy } from '../../../test/tcp-proxy.ts';

afterEach(() => vi.restoreAllMocks());

const summary = ({ messages }) =>
  messages.map(({ event, data }) => `${event} ${data.version ?? JSON.stringify(data)}`);

describe.each(Object.keys(TRANSPORTS))('delivery over %s', (transport) => {
  const { startRelay, connect } = TRANSPORTS[transport];
  const database = useDatabase();

  async function setUp(options?) {
    const pubsub = database.open();
    const relay = await startRelay(pubsub, options);
    const proxy = await startProxy([relay.port]);
    onTestFinished(proxy.close);
    const save = (changes, previous = note()) =>
      pubsub.broadcast(Note(note(changes)), 'updated', { previous });
    return { pubsub, relay, proxy, save, client: connect(proxy.url) };
  }

  test('what happened between the render and the subscription is replayed, and nothing from before', async () => {
    const { pubsub, client, save } = await setUp();
    await save({ version: 1 });
    const live = await pubsub.live(Note, () => note());
    await save({ version: 2 });
    const seen = await follow(client, live);
    await pubsub.broadcast(Note(note({ version: 2 })), 'deleted');
    await expect.poll(() => summary(seen)).toEqual(['updated 2', 'deleted 2']);
    expect(client.status).toBe('live');
  });

  test('a client cut off before its first event catches up, and stays live', async () => {
    const { pubsub, client, proxy, save } = await setUp();
    const seen = await follow(client, await pubsub.live(Note, () => note()));
    proxy.cut();
    await expect.poll(() => client.status).toBe('offline');
    await save({ version: 2 });
    proxy.mend();
    await expect.poll(() => client.status).toBe('live');
    await save({ version: 3 });
    await client.sync();
    expect(summary(seen)).toEqual(['updated 2', 'updated 3']);
  });

  test('a connection that dies in silence is replaced', async () => {
    const { pubsub, client, proxy, save } = await setUp({ limits: { heartbeatMs: 500 } });
    const seen = await follow(client, await pubsub.live(Note, () => note()));
    for (const link of proxy.links) link.stall();
    await save({ version: 2 });
    await expect.poll(() => summary(seen)).toEqual(['updated 2']);
  });

  test('joining and restarting in a stream of events neither loses nor repeats one', async () => {
    const { pubsub, client, relay } = await setUp();
    const live = await pubsub.liveChannel('count');
    const followers = [];
    for (const data of upTo(120)) {
      await pubsub.broadcast('count', 'counted', { data });
      if (data % 10 === 0) followers.push(record(client, live));
      if (data === 50) await relay.close();
      if (data === 70) await startRelay(pubsub, { port: relay.port });
    }
    await client.sync();
    for (const seen of followers) expect(dataOf(seen.messages)).toEqual(upTo(120));
  });

  test('followers of a topic that a record has left learn only its key', async () => {
    const { pubsub, client, save } = await setUp();
    const lists = [['folder', 'a'], ['folder', 'b'], 'shared'];
    const [a, b, shared] = await Promise.all(
      lists.map(async (topic) => follow(client, await pubsub.liveList(Note, topic, () => []))),
    );
    await save({ folder: 'b', version: 2 });
    await save({ folder: null, shared: false, version: 3 }, note({ folder: 'b' }));
    await save({ folder: null, shared: false, version: 4 }, note({ folder: null, shared: false }));
    await client.sync();
    expect([a, b, shared].map(summary)).toEqual([
      ['left {"id":1}'],
      ['updated 2', 'left {"id":1}'],
      ['updated 2', 'left {"id":1}'],
    ]);
  });

  test('a list drops a record that is deleted by its key alone, and hears nothing of one it never had', async () => {
    vi.spyOn(console, 'warn').mockImplementation(() => {});
    const { pubsub, client } = await setUp();
    const list = await follow(client, await pubsub.liveList(Note, 'shared', () => [note()]));
    await pubsub.broadcast(Note([{ id: 1 }, note({ id: 2, shared: false })]), 'deleted');
    await client.sync();
    expect(summary(list)).toEqual(['left {"id":1}']);
  });

  test('a record whose key spells a topic shares nothing with that topic', async () => {
    const { pubsub, client } = await setUp();
    const secret = note({ id: 'shared', shared: false });
    const list = await follow(client, await pubsub.liveList(Note, 'shared', () => []));
    const own = await follow(client, await pubsub.live(Note, () => secret));
    await pubsub.broadcast(Note([secret, note()]), 'created');
    await client.sync();
    expect([dataOf(list.messages), dataOf(own.messages)]).toEqual([[note()], [secret]]);
  });

  test('namespaces, custom channels and rich values reach the browser', async () => {
    const { pubsub, client } = await setUp();
    const Room = resource('Room', { fields: ['id', 'at'], channel: ({ id }) => `rooms/${id}` });
    const room = { id: 7n, at: new Date(5) };
    const own = await follow(client, await pubsub.live(Room, () => room));
    const typing = await follow(client, await pubsub.liveChannel(Room(room), { namespace: 'typing' }));
    await pubsub.broadcast([Room(room), channel(Room(room), 'typing')], 'poked', {
      data: new Set([1]),
      attrs: { by: undefined },
    });
    await client.sync();
    expect(own.messages).toStrictEqual([
      {
        channel: 'rooms/7',
        event: 'poked',
        resource: 'Room',
        data: room,
        attrs: { by: undefined },
        position: expect.any(Number),
      },
    ]);
    expect(typing.messages).toMatchObject([{ channel: 'rooms/7:typing', data: new Set([1]) }]);
  });

  test('a flash reaches those who follow now, and is never replayed', async () => {
    const { pubsub, client } = await setUp();
    const live = await pubsub.liveChannel('room');
    const early = await follow(client, live);
    await pubsub.flash('room', 'info', 'hello');
    await client.sync();
    const late = await follow(client, live);
    expect([dataOf(early.messages), late.messages]).toEqual([[{ level: 'info', text: 'hello' }], []]);
  });

  test('a tab has a channel of its own, which lasts through a reconnect', async () => {
    const { pubsub, client, proxy } = await setUp();
    const [heard, others] = [[], []];
    const own = await new Promise((resolve) =>
      client.followTab({ onLive: (_, name) => resolve(name), onMessage: ({ data }) => heard.push(data) }),
    );
    client.followTab({ onMessage: ({ data }) => others.push(data) });
    proxy.cut();
    await pubsub.broadcast(own, 'said', { data: 'only you' });
    proxy.mend();
    await expect.poll(() => heard).toEqual(['only you']);
    expect(others).toEqual([]);
  });

  test('an observer that throws stops nothing, and one that stops hears no more', async () => {
    const errors = vi.spyOn(console, 'error').mockImplementation(() => {});
    const { pubsub, client, save } = await setUp();
    const live = await pubsub.live(Note, () => note());
    client.follow(live, { onMessage: () => JSON.parse('{') });
    const [going, staying] = [await follow(client, live), await follow(client, live)];
    going.stop();
    await save({ version: 2 });
    await client.sync();
    expect([summary(going), summary(staying), errors.mock.calls.length]).toEqual([[], ['updated 2'], 1]);
  });

  test('what a transaction broadcast comes in one task, live and in a replay', async () => {
    const { pubsub, client, proxy } = await setUp();
    const totals = new Set();
    const balances = { a: 0, b: 0 };
    for (const name of ['a', 'b']) {
      const onMessage = ({ data }) => {
        balances[name] = data;
        queueMicrotask(() => totals.add(balances.a + balances.b));
      };
      client.follow(await pubsub.liveChannel(name), { onMessage });
    }
    for (const n of upTo(40)) {
      await database.transaction(async (tx) => {
        await pubsub.broadcast('a', 'moved', { tx, data: n });
        // Longer than a page of the log.
        if (n === 5) await pubsub.broadcast(upTo(2500).map(String), 'filler', { tx });
        await pubsub.broadcast('b', 'moved', { tx, data: -n });
      });
      if (n === 20) await client.sync().then(proxy.cut);
      if (n === 30) proxy.mend();
    }
    await client.sync();
    expect([balances, [...totals]]).toEqual([{ a: 40, b: -40 }, [0]]);
  });

  test('what came before a revocation is delivered, though the relay reads both at once', async () => {
    const { pubsub, client } = await setUp();
    const seen = await follow(client, await pubsub.liveChannel('a'));
    const statements = [];
    const tx = { query: async (...statement) => void statements.push(statement) };
    await pubsub.broadcast('a', 'said', { tx, data: 'before' });
    await pubsub.revoke('a', { tx });
    await pubsub.broadcast('a', 'said', { tx, data: 'after' });
    // Three transactions, which nothing can sequence until all have committed.
    const lock = await database.pool.connect();
    const name = insidesOf(pubsub).name;
    await lock.query(`select pg_advisory_lock(hashtext('tidings.sequence'), hashtext($1))`, [name]);
    for (const statement of statements) await lock.query(...statement);
    await lock.query('select pg_advisory_unlock_all()').finally(() => lock.release());
    await client.sync();
    expect([dataOf(seen.messages), seen.refusal.reason]).toEqual([['before'], 'revoked']);
  });

  test('a page older than the log is told to render again', async () => {
    const pubsub = database.open({ limits: { retentionMs: 100 } });
    const live = await pubsub.liveChannel('a');
    await pubsub.broadcast(['a', 'b'], 'said');
    const held = () =>
      insidesOf(pubsub).store.query('select from tidings.log where position = $1', [live.$live.position]);
    await expect.poll(held).toEqual([]);
    const client = connect((await startRelay(pubsub)).url);
    expect(await record(client, live).decided).toMatchObject({ reason: 'too-old' });
  });

  test.each([
    ['restored', (position) => `delete from tidings.log where position > ${position}`],
    ['reset', () => 'drop schema tidings cascade'],
  ])(
    'a page from before the database was %s is told to render again, and a new one is live',
    async (_, undo) => {
      const { pubsub, client, save } = await setUp();
      const live = await pubsub.live(Note, () => note());
      const old = await follow(client, live);
      await save({ version: 2 });
      await client.sync();
      await despitePolls(() => database.pool.query(undo(live.$live.position)));
      await expect.poll(() => old.refusal).toMatchObject({ reason: 'too-old' });
      const fresh = await follow(client, await pubsub.live(Note, () => note()));
      await save({ version: 2 });
      await expect.poll(() => summary(fresh)).toEqual(['updated 2']);
    },
  );
});
