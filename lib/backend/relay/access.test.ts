import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import fc from 'fast-check';
import { resource } from 'tidings';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { seal } from '../access/sealed.ts';
import { readTicket, signTicket } from '../access/ticket.ts';
import { dataOf, useDatabase } from '../../../test/instances.ts';
import { Note, note } from '../../../test/notes.ts';
import { follow, rawSocket, record, TRANSPORTS } from '../../../test/relays.ts';
import { isAllowed } from './origins.ts';

const database = useDatabase();
afterEach(() => vi.unstubAllEnvs());

async function setUp(options?, relayOptions?, transport = 'Socket.IO') {
  const { startRelay, connect } = TRANSPORTS[transport];
  const pubsub = database.open(options);
  const { url } = await startRelay(pubsub, relayOptions);
  return { pubsub, url, client: connect(url) };
}

const claimsOf = ({ $live }) => JSON.parse(Buffer.from($live.ticket.split('.')[0], 'base64url'));

describe('tickets', () => {
  test('a forged, altered or foreign ticket, or an earlier position, gets nothing', async () => {
    const { pubsub, url } = await setUp();
    const early = await pubsub.liveChannel('mine');
    await pubsub.broadcast(['mine', 'theirs'], 'said', { data: 'secret' });
    const mine = await pubsub.liveChannel('mine');
    const alter = (changes) =>
      `${Buffer.from(JSON.stringify({ ...claimsOf(mine), ...changes })).toString('base64url')}.${mine.$live.ticket.split('.')[1]}`;
    const requests = [
      { ticket: signTicket(claimsOf(early), 'a guess') },
      { ticket: alter({ channel: 'theirs' }) },
      { ticket: alter({ position: early.$live.position }) },
      { ticket: (await database.open().liveChannel('mine')).$live.ticket },
      { ticket: mine.$live.ticket, since: early.$live.position },
      { ticket: '' },
    ];
    const socket = await rawSocket(url);
    socket.emit(
      'follow',
      requests.map((request, id) => ({ id, ...request })),
    );
    await pubsub.broadcast(['mine', 'theirs'], 'said', { data: 'secret' });
    await socket.emit('sync', 1).next('synced');
    expect(socket.frames).toEqual([
      ...requests.map((_, id) => ['refused', id, expect.objectContaining({ reason: 'invalid' })]),
      ['synced', 1],
    ]);
  });

  test('an expired ticket ends its subscription and starts no other, and the refusal is traced', async () => {
    const { pubsub, client } = await setUp({ limits: { ticketLifeMs: 1500 } });
    await client.sync();
    const traced = vi.fn();
    subscribe('tidings:refusal', traced);
    const live = await pubsub.liveChannel('a');
    const seen = await follow(client, live);
    await expect.poll(() => seen.refusal).toMatchObject({ reason: 'expired' });
    expect(await record(client, live).decided).toMatchObject({ reason: 'expired' });
    unsubscribe('tidings:refusal', traced);
    expect(traced.mock.calls[0][0]).toMatchObject({ channel: 'a', reason: 'expired' });
  });

  test('never grants a version older than the one rendered', async () => {
    const { pubsub, client } = await setUp();
    const published = note({ text: 'public', version: 3 });
    const live = await pubsub.live(Note, async () => {
      await pubsub.broadcast(Note([note({ text: 'private draft', version: 2 }), published]), 'updated', {
        previous: note(),
      });
      return published;
    });
    expect(dataOf((await follow(client, live)).messages)).toEqual([published]);
  });

  test('nor an older state of a record with no version', async () => {
    const { pubsub, client } = await setUp();
    const Page = resource('Page', { fields: ['id', 'text'] });
    const states = ['private draft', 'public', 'later'].map((text) => ({ id: 1, text }));
    const live = await pubsub.live(Page, async () => (await pubsub.broadcast(Page(states), 'updated'))[1]);
    expect(dataOf((await follow(client, live)).messages)).toEqual(states.slice(1));
  });

  test('TIDINGS_SECRET replaces the generated key, and a short one is refused', async () => {
    const { pubsub, client } = await setUp();
    const before = await pubsub.liveChannel('a');
    vi.stubEnv('TIDINGS_SECRET', 's'.repeat(32));
    expect(await record(client, before).decided).toMatchObject({ reason: 'invalid' });
    expect(await record(client, await pubsub.liveChannel('a')).decided).toBe('live');
    vi.stubEnv('TIDINGS_SECRET', 'short');
    await expect(pubsub.liveChannel('a')).rejects.toThrow(/at least 32 characters/);
  });

  test('a ticket whose revocation may have been trimmed is refused, even from a position that the log holds', async () => {
    const { pubsub, client } = await setUp();
    const revoked = await pubsub.liveChannel('a');
    await pubsub.revoke('a');
    await pubsub.broadcast('a', 'said');
    const { position } = (await pubsub.liveChannel('a')).$live;
    await database.pool.query('delete from tidings.log where position < $1', [position]);
    expect(await record(client, revoked, position).decided).toMatchObject({ reason: 'too-old' });
  });

  test('no two sealed parts share a nonce', () => {
    expect(seal({ page: 'Page' }, 'key')).not.toBe(seal({ page: 'Page' }, 'key'));
  });

  test('the parser takes no text but the one that was signed', () => {
    const claims = { instance: 'default', channel: 'é:1', position: 5, expires: 9 };
    const ticket = signTicket(claims, 'key');
    expect(readTicket(ticket, 'key')).toEqual(claims);
    const text = fc.string({ unit: 'binary', maxLength: 4 });
    const spliced = fc
      .tuple(fc.nat(ticket.length), fc.nat(3), text)
      .map(([at, cut, put]) => ticket.slice(0, at) + put + ticket.slice(at + cut));
    fc.assert(
      fc.property(
        fc.oneof(spliced, fc.string({ unit: 'binary' })),
        (other) => other === ticket || readTicket(other, 'key') === undefined,
      ),
      { seed: 11, numRuns: 5000 },
    );
  });
});

describe.each(Object.keys(TRANSPORTS))('sessions, over %s', (transport) => {
  async function signIn(session = {}, limits = {}) {
    const [ended, current] = [new Set(), { id: 'secret token' }];
    const active = (ids) => ids.filter((id) => !ended.has(id));
    const options = { session: { current: () => current, active, ...session }, limits };
    const { pubsub, client } = await setUp(options, {}, transport);
    const live = await pubsub.liveChannel('a');
    return { pubsub, client, live, ended, current, seen: await follow(client, live) };
  }

  test('revoking one ends its tickets and no other, and its id is in no ticket and no entry', async () => {
    const { pubsub, client, live, current, seen } = await signIn();
    current.id = 'another';
    const other = await follow(client, await pubsub.liveChannel('a'));
    await database.transaction(async (tx) => {
      await pubsub.broadcast('a', 'said', { tx, data: 1 });
      await pubsub.revoke({ session: 'secret token' }, { tx });
    });
    await client.sync();
    expect([seen.messages, seen.refusal.reason, dataOf(other.messages)]).toEqual([[], 'revoked', [1]]);
    expect(await record(client, live).decided).toMatchObject({ reason: 'revoked' });
    const { rows } = await database.pool.query('select channel from tidings.log');
    const sealed = Buffer.from(claimsOf(live).sealed, 'base64url').toString('latin1');
    expect(JSON.stringify([live, claimsOf(live), sealed, rows])).not.toContain('secret token');
  });

  test('no ticket outlasts its session', async () => {
    const expiresAt = new Date(Date.now() + 60_000);
    const { live } = await signIn({ current: () => ({ id: 1, expiresAt }) });
    expect(claimsOf(live).expires).toBe(expiresAt.getTime());
  });

  test('one that ends in silence is found by the next check, also on a reconnect', async () => {
    const { pubsub, client, live, ended, current, seen } = await signIn({}, { sessionCheckMs: 100 });
    current.id = 'another';
    const other = await follow(client, await pubsub.liveChannel('a'));
    ended.add('secret token');
    await expect.poll(() => seen.refusal).toMatchObject({ reason: 'expired' });
    await pubsub.broadcast('a', 'said');
    const again = record(client, live);
    await client.sync();
    expect([again.refusal.reason, again.messages, other.messages.length]).toEqual(['expired', [], 1]);
  });

  test('a relay that cannot ask has the page render again', async () => {
    const { seen } = await signIn({ active: undefined }, { sessionCheckMs: 1000 });
    await expect.poll(() => seen.refusal).toMatchObject({ reason: 'expired' });
  });
});

test.each([
  ['throws', () => Promise.reject(new Error('The store of sessions is down.'))],
  ['never answers', () => new Promise(() => {})],
])('if `session.active` %s, a session that is due for a check gets nothing', async (_, active) => {
  const session = { current: () => ({ id: 1 }), active };
  const { pubsub, client } = await setUp({ session, limits: { sessionCheckMs: 1 } });
  const live = await pubsub.liveChannel('a');
  await pubsub.broadcast('a', 'said');
  const seen = record(client, live);
  await expect.poll(() => seen.refusal).toMatchObject({ reason: 'expired' });
  expect([await seen.decided, seen.messages]).toEqual([seen.refusal, []]);
});

describe.each(Object.keys(TRANSPORTS))('revoke, over %s', (transport) => {
  const { startRelay, connect } = TRANSPORTS[transport];
  test.each([
    ['a channel', Note(note()), ['revoked', 'revoked']],
    ['a viewer', { viewer: 7 }, ['revoked', undefined]],
  ])(
    'of %s comes before the events of its transaction, on every relay and after a reconnect',
    async (_, target, reasons) => {
      const { pubsub, client } = await setUp({}, {}, transport);
      const tickets = await Promise.all([7, 8].map((viewer) => pubsub.live(Note, () => note(), { viewer })));
      const followers = await Promise.all(tickets.map((live) => follow(client, live)));
      await database.transaction(async (tx) => {
        await pubsub.broadcast(Note(note({ text: 'private', version: 2 })), 'updated', {
          tx,
          previous: note(),
        });
        await pubsub.revoke(target, { tx });
      });
      await client.sync();
      expect(followers.map(({ refusal }) => refusal?.reason)).toEqual(reasons);
      expect(followers.map(({ messages }) => messages.length)).toEqual(
        reasons.map((reason) => (reason ? 0 : 1)),
      );

      const elsewhere = connect((await startRelay(pubsub)).url);
      const fresh = await pubsub.live(Note, () => note({ version: 2 }), { viewer: 7 });
      // Not even from a position after the revocation.
      for (const since of [undefined, fresh.$live.position]) {
        const again = record(elsewhere, tickets[0], since);
        expect([await again.decided, again.messages]).toMatchObject([{ reason: 'revoked' }, []]);
      }
      expect(await record(elsewhere, fresh).decided).toBe('live');
    },
  );

  test('ends a ticket whose page was loading at the time, and does nothing if rolled back', async () => {
    const { pubsub, client } = await setUp({}, {}, transport);
    const racing = await pubsub.live(Note, () => pubsub.revoke(Note(note())).then(() => note()));
    expect(await record(client, racing).decided).toMatchObject({ reason: 'revoked' });
    const live = await pubsub.live(Note, () => note());
    await database.transaction((tx) => pubsub.revoke(Note(note()), { tx }), 'rollback');
    expect(await record(client, live).decided).toBe('live');
  });
});

describe.each(['websocket', 'polling'])('origins over %s', (transport) => {
  const from = (url, origin) =>
    rawSocket(url, { transports: [transport], extraHeaders: { origin } }).then(
      () => 'in',
      () => 'refused',
    );

  test('only its own, unless told otherwise', async () => {
    const { url } = await setUp();
    const listed = (await setUp({}, { origins: [' HTTPS://App.Example/ '] })).url;
    const attempts = [
      from(url, url),
      from(url, 'https://app.example'),
      from(url, 'null'),
      from(listed, 'https://app.example'),
      from(listed, 'https://app.example.net'),
    ];
    expect(await Promise.all(attempts)).toEqual(['in', 'refused', 'refused', 'in', 'refused']);
  });
});

test.each([
  [{ origin: 'https://app.example', host: 'app.example' }, true],
  [{ origin: 'https://app.example', host: 'inner', 'x-forwarded-host': 'app.example, proxy' }, true],
  [{ origin: 'https://otherapp.example', host: 'app.example' }, false],
  [{ origin: 'https://app.example:8443', host: 'app.example' }, false],
  [{ host: 'app.example' }, true],
  [{ host: 'app.example', 'sec-fetch-site': 'cross-site' }, false],
])('a request with the headers %j may connect: %s', (headers, expected) => {
  expect(isAllowed(headers, [])).toBe(expected);
});

test('an event that comes just after a ticket has expired does not reach it', async () => {
  const { startRelay, connect } = TRANSPORTS['Socket.IO'];
  const pubsub = database.open({ limits: { ticketLifeMs: 10_000 } });
  const client = connect((await startRelay(pubsub, { limits: { heartbeatMs: 60_000 } })).url);
  const seen = await follow(client, await pubsub.liveChannel('a'));
  // After a jump past its heartbeat, the client would reconnect, and be refused before any event could reach it.
  vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 10_000);
  await pubsub.broadcast('a', 'said', { data: 1 });
  await client.sync();
  expect([seen.messages, seen.refusal?.reason]).toEqual([[], 'expired']);
});
