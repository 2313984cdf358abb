import { expect, onTestFinished, test, vi } from 'vitest';
import { dataOf, upTo, useDatabase } from '../../../test/instances.ts';
import { connect, follow, rawSocket, record, startRelay } from '../../../test/relays.ts';
import { insidesOf } from '../../next/create-pubsub.ts';
import { setRenderHook } from '../../next/render-hook.ts';

const database = useDatabase();

/** From here on, the test stands in one request's render. */
function beginRender() {
  const key = {};
  const context = () => ({ key, request: key, kind: 'render', tags: () => [] });
  setRenderHook({
    markDynamic() {},
    beforeServing() {},
    afterResponse() {},
    expireTags: () => true,
    context,
  });
  onTestFinished(() => setRenderHook(undefined));
}

test('a slow session check keeps only its own viewer waiting', async () => {
  let answer;
  const current = vi.fn();
  const active = vi.fn((ids) => new Promise((resolve) => (answer = () => resolve(ids))));
  const pubsub = database.open({
    session: { current, active },
    limits: { sessionCheckMs: 1 },
  });
  const { url } = await startRelay(pubsub);
  const other = await follow(connect(url), await pubsub.liveChannel('a'));
  current.mockReturnValue({ id: 'slow' });
  const slow = record(connect(url), await pubsub.liveChannel('a'));
  await expect.poll(() => active).toHaveBeenCalled();
  await pubsub.broadcast('a', 'said', { data: 1 });
  await expect.poll(() => dataOf(other.messages)).toEqual([1]);
  answer();
  expect([await slow.decided, dataOf(slow.messages)]).toEqual(['live', [1]]);
});

test('one transaction may be larger than what can wait for a socket', async () => {
  const pubsub = database.open();
  const client = connect((await startRelay(pubsub, { limits: { unsentBytes: 100_000 } })).url);
  const all = await Promise.all(upTo(5).map(async (n) => follow(client, await pubsub.liveChannel(`c${n}`))));
  const statuses = [];
  client.onStatus((status) => statuses.push(status));
  await database.transaction(async (tx) => {
    for (const n of upTo(5)) await pubsub.broadcast(`c${n}`, 'said', { data: 'x'.repeat(90_000), tx });
  });
  await client.sync();
  expect([all.map(({ messages }) => messages.length), statuses]).toEqual([[1, 1, 1, 1, 1], []]);
});

test('a connection past the limit is turned away, until another has gone', async () => {
  const { url } = await startRelay(database.open(), { limits: { connections: 1 } });
  const first = await rawSocket(url);
  await expect(rawSocket(url)).rejects.toThrow();
  first.close();
  await expect
    .poll(() =>
      rawSocket(url).then(
        () => true,
        () => false,
      ),
    )
    .toBe(true);
});

test('a ticket that a tracked page guards is held by any write, unless it comes with that page’s last ticket', async () => {
  await database.pool.query('create table members (id int primary key)');
  const pubsub = database.open({ tables: ['members'] });
  const pool = pubsub.track(database.pool);
  beginRender();
  const page = await insidesOf(pubsub).openPage('Page', () => undefined);
  const { ticket } = (await pubsub.liveChannel('a')).$live;
  await pool.query('select from members where id = 2');
  const early = (await page.ticket('rendering')).ticket.ticket;
  await pool.query('select from members where id = 1');
  const last = (await page.ticket('complete')).ticket.ticket;

  const socket = await rawSocket((await startRelay(pubsub)).url, { auth: { protocol: 2 } });
  socket.emit(
    'follow',
    [[], [early], [`${last}x`], [last]].map((pages, id) => ({ id, ticket, pages })),
  );
  async function heldAfter(write) {
    await database.pool.query(write);
    await Promise.all([socket.next('synced'), socket.emit('sync', 1)]);
    return socket.frames.flatMap(([name, id]) => (name === 'held' ? id : [])).sort();
  }
  expect(await heldAfter('insert into members values (3)')).toEqual([0, 1, 2]);
  expect(await heldAfter('insert into members values (1)')).toEqual([0, 1, 2, 3]);
});

test('a page hears late of a table that its own render wrote to, and at once of any other', async () => {
  await database.pool.query(
    'create table visits (id int primary key); create table news (id int primary key)',
  );
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const pubsub = database.open({ tables: ['visits', 'news'] });
  const pool = pubsub.track(database.pool);
  beginRender();
  const client = connect((await startRelay(pubsub)).url);
  const page = await insidesOf(pubsub).openPage('Visited', () => undefined);
  for (const text of ['select from visits', 'select from news', 'insert into visits values (1)'])
    await pool.query(text);
  const seen = await follow(client, { $live: (await page.ticket('complete')).ticket });
  expect(seen.stale).toEqual([]);
  expect(warn).toHaveBeenCalledWith(
    expect.stringMatching(/live page Visited causes its own renders.*INSERT on public\.visits/),
  );
  await database.pool.query('insert into news values (1)');
  await client.sync();
  expect(seen.stale).toHaveLength(1);
});

test('a tracked page that read the clock is swept, with no change to its tables', async () => {
  await database.pool.query('create table clocks (id int primary key)');
  const pubsub = database.open({ tables: ['clocks'], limits: { sweepMs: 1 } });
  const pool = pubsub.track(database.pool);
  beginRender();
  const client = connect((await startRelay(pubsub)).url);
  const page = await insidesOf(pubsub).openPage('Clock', () => undefined);
  await pool.query('select now() from clocks where id = 1');
  const seen = await follow(client, { $live: (await page.ticket('complete')).ticket });
  await expect.poll(() => seen.stale[0]).toMatchObject({ sweep: true });
});

test('a render that brings several tickets leaves a live page live', async () => {
  await database.pool.query('create table rounds (id int primary key)');
  const pubsub = database.open({ tables: ['rounds'] });
  const client = connect((await startRelay(pubsub)).url);
  const render = async () => ({
    $live: await insidesOf(pubsub).pageTicket('Rounds', () => ({ rounds: true })),
  });
  let last = await follow(client, await render());
  await database.pool.query('insert into rounds values (1)');
  await client.sync();
  const next = await render();
  for (let ticket = 0; ticket < 3; ticket++) {
    const following = record(client, next);
    last.stop();
    last = following;
    expect(client.status).toBe('live');
  }
});
