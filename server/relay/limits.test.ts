import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { createConnection } from 'node:net';
import fc from 'fast-check';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import WebSocket from 'ws';
import { dataOf, upTo, useDatabase } from '../../test/instances.ts';
import { connect, follow, rawSocket, record, startRelay } from '../../test/relays.ts';

const database = useDatabase();
afterEach(() => vi.restoreAllMocks());

/** A relay with a well-behaved client, who must notice nothing. */
async function setUp(limits?) {
  const pubsub = database.open();
  const { url } = await startRelay(pubsub, { limits, metricsToken: 'token' });
  const client = connect(url);
  const calm = await follow(client, await pubsub.liveChannel('calm'));
  const statuses = [];
  client.onStatus((status) => statuses.push(status));
  const refusals = [];
  const note = ({ detail }) => refusals.push(detail);
  subscribe('tidings:refusal', note);
  onTestFinished(() => void unsubscribe('tidings:refusal', note));
  return {
    pubsub,
    refusals,
    url,
    live: await pubsub.liveChannel('a'),
    metrics: async () =>
      (await fetch(`${url}/_tidings/metrics`, { headers: { authorization: 'Bearer token' } })).text(),
    async expectOthersUnharmed() {
      await pubsub.broadcast('calm', 'said', { data: 'still here' });
      await client.sync();
      expect([dataOf(calm.messages), statuses]).toEqual([['still here'], []]);
    },
  };
}

async function bareSocket(url) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/_tidings/?EIO=4&transport=websocket`).on(
    'error',
    () => {},
  );
  await once(socket, 'message');
  socket.send('40');
  await once(socket, 'message');
  return socket;
}

describe('past a limit comes a refusal that names it', () => {
  test('2,000 channels a socket, which the client can subscribe at once', async () => {
    const { url, live, expectOthersUnharmed } = await setUp();
    const client = connect(url);
    const followers = upTo(2001).map(() => record(client, live));
    const answers = await Promise.all(followers.map(({ decided }) => decided));
    expect(answers.filter((answer) => answer !== 'live')).toEqual([
      { reason: 'limit', detail: expect.stringContaining('channelsPerSocket') },
    ]);
    followers[0].stop();
    expect(await record(client, live).decided).toBe('live');
    await expectOthersUnharmed();
  });

  test('100 messages a second', async () => {
    const { url, live, metrics, expectOthersUnharmed } = await setUp();
    const socket = await rawSocket(url);
    for (const id of upTo(2000)) socket.emit('follow', [{ id, ticket: live.$live.ticket }]);
    expect((await socket.next('dropped'))[0].detail).toContain('messagesPerSecond');
    await expect.poll(metrics).toMatch(/tidings_connections 1\n[^]*tidings_channels 1\n/);
    await expectOthersUnharmed();
  });

  test('1 MiB a message', async () => {
    const { url, refusals, expectOthersUnharmed } = await setUp();
    const [over, farOver] = [await rawSocket(url), await rawSocket(url)];
    expect(
      (await over.emit('follow', [{ id: 1, ticket: 'x'.repeat(2 ** 20) }]).next('dropped'))[0].detail,
    ).toContain('messageBytes');
    await farOver.emit('follow', [{ id: 1, ticket: 'x'.repeat(2 ** 23) }]).next('disconnect');
    expect(refusals).toEqual([
      expect.stringContaining('messageBytes'),
      expect.stringContaining('messageBytes'),
    ]);
    await expectOthersUnharmed();
  });

  test('1 MiB a message, over long polling', async () => {
    const { url, metrics, refusals, expectOthersUnharmed } = await setUp();
    const [over, farOver] = [
      await rawSocket(url, { transports: ['polling'] }),
      await rawSocket(url, { transports: ['polling'] }),
    ];
    const [{ detail }] = await over.emit('follow', [{ id: 1, ticket: 'x'.repeat(2 ** 20) }]).next('dropped');
    await farOver.emit('follow', [{ id: 1, ticket: 'x'.repeat(2 ** 21 + 100) }]).next('disconnect');
    await expect.poll(() => refusals).toEqual([detail, detail]);
    expect(await metrics()).toContain('tidings_refusals_total{reason="limit"} 2');
    await expectOthersUnharmed();
  });

  test('1,000 events of replay', async () => {
    const { pubsub, url, live, expectOthersUnharmed } = await setUp();
    await pubsub.broadcast(
      upTo(1000).map(() => 'a'),
      'said',
    );
    expect((await follow(connect(url), live)).messages).toHaveLength(1000);
    await pubsub.broadcast('a', 'said');
    expect(await record(connect(url), live).decided).toEqual({
      reason: 'too-far-behind',
      detail: expect.stringContaining('replayEvents'),
    });
    await expectOthersUnharmed();
  });

  test('8 MiB for a socket that never reads, while one that reads gets everything', async () => {
    const { pubsub, url, live, metrics, refusals, expectOthersUnharmed } = await setUp();
    const reader = await follow(connect(url), live);
    const deaf = await bareSocket(url);
    deaf.send(`42${JSON.stringify(['follow', [{ id: 1, ticket: live.$live.ticket }]])}`);
    await once(deaf, 'message');
    deaf.pause();
    for (const n of upTo(40)) {
      await pubsub.broadcast('a', 'said', { data: 'x'.repeat(1_000_000) });
      await expect.poll(() => reader.messages.length).toBe(n);
    }
    await expect.poll(metrics).toMatch(/tidings_connections 2\n[^]*reason="limit"\} 1\n/);
    expect(refusals).toEqual([expect.stringContaining('unsentBytes')]);
    deaf.terminate();
    await expectOthersUnharmed();
  });
});

describe('malformed input', () => {
  test.each(['/_tidings/?EIO=4&transport=websocket', '/elsewhere'])(
    'a reset during an upgrade to %s is survived',
    async (path) => {
      const { url, expectOthersUnharmed } = await setUp();
      const socket = createConnection(new URL(url).port, '127.0.0.1');
      await new Promise((sent) =>
        socket.write(`GET ${path} HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n`, sent),
      );
      await fetch(`${url}/_tidings/alive`);
      socket.resetAndDestroy();
      await expectOthersUnharmed();
    },
  );

  test('a browser cannot publish', async () => {
    const { url, expectOthersUnharmed } = await setUp();
    const socket = await rawSocket(url);
    const [refusal] = await socket
      .emit('events', 'calm', 1, [{ p: 0, e: 'said', d: 'forged' }])
      .next('dropped');
    expect(refusal.detail).toContain('Browsers cannot publish');
    await expectOthersUnharmed();
  });

  test('no frame crashes the relay, gets an event without a ticket, or leaves anything behind', async () => {
    const errors = vi.spyOn(console, 'error');
    const { pubsub, url, live, metrics, expectOthersUnharmed } = await setUp();
    const start = (await pubsub.liveChannel('hidden')).$live.position;
    await pubsub.broadcast('hidden', 'said', { data: 'secret' });
    const number = fc.oneof(
      fc.nat(3),
      fc.constantFrom(start, -1, 0.5, 2 ** 53 - 1, 1e308),
      fc.jsonValue({ maxDepth: 0 }),
    );
    const ticket = fc.oneof(fc.constant(live.$live.ticket), fc.jsonValue({ maxDepth: 1 }));
    const request = fc.record(
      {
        id: fc.nat(3),
        since: number,
        ticket,
        tab: fc.constantFrom('t'.repeat(32), 'hidden'),
        channel: fc.constant('hidden'),
      },
      { requiredKeys: ['id'] },
    );
    const event = fc.oneof(
      { weight: 4, arbitrary: fc.tuple(fc.constant('follow'), fc.array(request, { maxLength: 2 })) },
      fc.tuple(fc.constant('leave'), fc.array(number)),
      fc.tuple(fc.constant('sync'), number),
      fc.tuple(
        fc.oneof(fc.constantFrom('follow', 'error', 'disconnect', '__proto__'), fc.jsonValue()),
        fc.jsonValue(),
      ),
    );
    const frame = fc.oneof(
      { weight: 5, arbitrary: event.map((value) => `42${JSON.stringify(value)}`) },
      fc
        .tuple(
          fc.constantFrom('', '1', '2', '3', '4', '40', '41', '42', '43', '421', '42/x,', '451-', '5'),
          fc.oneof(fc.string(), fc.json()),
        )
        .map((parts) => parts.join('')),
      fc.uint8Array(),
    );

    let received = '';
    for (const frames of fc.sample(fc.array(frame, { minLength: 1, maxLength: 5 }), {
      seed: 13,
      numRuns: 400,
    })) {
      const socket = await bareSocket(url);
      const over = new Promise((resolve) =>
        socket.on('close', resolve).on('message', (data) => {
          received += data;
          if (/"synced",77|"dropped"/.test(data)) resolve();
        }),
      );
      for (const each of [...frames, '42["sync",77]']) socket.send(each);
      await over;
      socket.terminate();
    }
    for (const answer of ['"joined"', '"refused"', '"dropped"']) expect(received).toContain(answer);
    expect(received).not.toContain('secret');
    await expect.poll(metrics).toMatch(/tidings_connections 1\n[^]*tidings_channels 1\n/);
    expect(errors).not.toHaveBeenCalled();
    await expectOthersUnharmed();
  });
});
