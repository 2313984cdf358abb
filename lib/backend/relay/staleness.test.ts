import { resource } from 'tidings';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { dataOf, upTo, useDatabase } from '../../../test/instances.ts';
import { follow, rawSocket, startRelay as startSockets, TRANSPORTS } from '../../../test/relays.ts';
import { startProxy } from '../../../test/tcp-proxy.ts';
import { setRenderHook } from '../../next/render-hook.ts';
import { insidesOf } from '../../next/create-pubsub.ts';

const Invoice = resource('Invoice', {
  table: 'invoices',
  fields: ['id', 'customerId', 'amount'],
  publish: [
    { all: true, to: ['of', { attr: 'customerId' }] },
    { all: true, to: 'large', filter: ({ amount }) => amount > 100 },
  ],
});

const COLUMNS = 'id, customer_id as "customerId", amount';

describe.each(Object.keys(TRANSPORTS))('stale tickets over %s', (transport) => {
  const { startRelay, connect } = TRANSPORTS[transport];
  const database = useDatabase();
  const sql = async (text, on = database.pool) => (await on.query(text)).rows;
  beforeEach(() =>
    sql(`drop table if exists invoices, customers, members;
      create table customers (id int primary key);
      create table members (name text primary key);
      create table invoices (id int primary key, customer_id int references customers, amount int);
      insert into customers values (1), (2);
      insert into members values ('sesame');
      insert into invoices values (1, 1, 10), (2, 2, 20)`),
  );

  async function setUp(options = {}) {
    const pubsub = database.open({ tables: ['invoices', 'members'], ...options });
    const relay = await startRelay(pubsub);
    const proxy = await startProxy([relay.port]);
    onTestFinished(proxy.close);
    const client = connect(proxy.url);
    const load = (where) => sql(`select ${COLUMNS} from invoices where ${where}`);
    const tickets = {
      page: async (dependencies?) => ({
        $live: await insidesOf(pubsub).pageTicket('Page', () => dependencies),
      }),
      record: (id) => pubsub.live(Invoice, () => load(`id = ${id}`)),
      list: (id) => pubsub.liveList(Invoice, ['of', id], () => load(`customer_id = ${id}`)),
      large: () => pubsub.liveList(Invoice, 'large', () => load('amount > 100')),
    };
    const change = (set, options = {}, after = '') =>
      database.transaction(async (tx) => {
        const [previous] = await sql(`select ${COLUMNS} from invoices where id = 1`, tx);
        const rows = await sql(`update invoices set ${set} where id = 1 returning ${COLUMNS}`, tx);
        await pubsub.broadcast(Invoice(rows), 'updated', { tx, previous, ...options });
        await tx.query(after);
      });
    /** Follows the first record, both customers' lists and a filtered one. Gives the function that says which are stale. */
    async function followAll() {
      const lives = {
        record: await tickets.record(1),
        one: await tickets.list(1),
        two: await tickets.list(2),
        large: await tickets.large(),
      };
      const seen = await Promise.all(Object.values(lives).map((live) => follow(client, live)));
      return () => client.sync().then(() => Object.keys(lives).filter((_, n) => seen[n].stale.length > 0));
    }
    return { pubsub, relay, proxy, client, tickets, change, followAll };
  }

  /** Runs `render` as one request to Next.js. */
  function inRequest(render) {
    const request = {};
    setRenderHook({
      markDynamic() {},
      context: () => ({ key: request, request, kind: 'render', tags: () => [] }),
      beforeServing() {},
      afterResponse() {},
      expireTags: () => true,
    });
    return render().finally(() => setRenderHook(undefined));
  }

  test('a page hears of a change before it follows, while it does, and while it is cut off', async () => {
    const { client, proxy, tickets } = await setUp();
    const page = () => tickets.page({ invoices: { customer_id: 1 } });
    const early = await page();
    await sql('update invoices set amount = 1 where id = 1');
    expect((await follow(client, early)).stale).toHaveLength(1);

    const open = await follow(client, await page());
    await sql('update invoices set amount = 1 where id = 2');
    await client.sync();
    expect(open.stale).toEqual([]);
    await sql('update invoices set amount = 2 where id = 1');
    await expect.poll(() => open.stale).toEqual([{ position: expect.any(Number) }]);

    const away = await follow(client, await page());
    proxy.cut();
    await sql('delete from invoices where id = 1');
    proxy.mend();
    await expect.poll(() => away.stale).toHaveLength(1);
  });

  test('no table, column or value is in a ticket or a frame, even when an explanation is asked for', async () => {
    const { pubsub, tickets } = await setUp();
    const { $live } = await tickets.page({ members: { name: 'sesame' } });
    const socket = await rawSocket((await startSockets(pubsub)).url, { auth: { protocol: 2 } });
    await socket.emit('follow', [{ id: 1, ticket: $live.ticket, explain: true }]).next('joined');
    await Promise.all([socket.next('stale'), sql('delete from members')]);
    const claims = Buffer.from($live.ticket.split('.')[0], 'base64url').toString();
    const sealed = Buffer.from(JSON.parse(claims).sealed, 'base64url').toString('latin1');
    expect(JSON.stringify([$live, claims, sealed, socket.frames])).not.toMatch(/members|sesame|name/);
  });

  test.each([
    ['update invoices set amount = 11 where id = 1', ['record', 'one', 'large']],
    ['update invoices set amount = 21 where id = 2', ['two', 'large']],
    ['update invoices set customer_id = 1 where id = 2', ['one', 'two', 'large']],
    ['insert into invoices values (3, 1, 0)', ['one', 'large']],
  ])('with no broadcast, "%s" makes %j stale', async (write, expected) => {
    const stale = await (await setUp()).followAll();
    await sql(write);
    expect(await stale()).toEqual(expected);
  });

  test('a broadcast change makes nothing stale, also for those who follow later', async () => {
    const { client, tickets, change, followAll } = await setUp();
    const [stale, early] = [await followAll(), await tickets.list(1)];
    await change('amount = 11');
    await change('customer_id = 2, amount = 500');
    expect([await stale(), (await follow(client, early)).stale]).toEqual([[], []]);
  });

  test('a forgotten `previous`, or a write after the broadcast, costs those concerned a render', async () => {
    const { change, followAll } = await setUp();
    let stale = await followAll();
    await change('customer_id = 2', { previous: undefined });
    expect(await stale()).toEqual(['one']);
    stale = await followAll();
    await change('amount = 11', {}, 'update invoices set amount = 12 where id = 1');
    expect(await stale()).toEqual(['record', 'two', 'large']);
  });

  test('a broadcast does not cover an earlier change to its row in the same transaction', async () => {
    const { pubsub, followAll } = await setUp();
    const stale = await followAll();
    await database.transaction(async (tx) => {
      const [previous] = await sql(
        `update invoices set customer_id = 2 where id = 1 returning ${COLUMNS}`,
        tx,
      );
      const rows = await sql(`update invoices set amount = 11 where id = 1 returning ${COLUMNS}`, tx);
      await pubsub.broadcast(Invoice(rows), 'updated', { tx, previous });
    });
    expect(await stale()).toContain('one');
  });

  test.each([
    ['delete from invoices where id = 1', true],
    ['truncate invoices', true],
    ['delete from invoices where id = 1; insert into invoices values (1)', undefined],
  ])('after "%s" a record is deleted: %s', async (write, deleted) => {
    const { client, tickets } = await setUp();
    const live = await tickets.record(1);
    const open = await follow(client, live);
    await sql(write);
    await client.sync();
    for (const { stale } of [open, await follow(client, live)])
      expect(stale.map((each) => each.deleted)).toEqual([deleted]);
  });

  test('what a live page issued stops at a change to the page, and a new ticket takes over with no gap', async () => {
    const { pubsub, relay, client, tickets } = await setUp();
    const render = () =>
      inRequest(() => tickets.page({ members: true }).then(() => pubsub.liveChannel('chat')));
    const say = (data, tx?) => pubsub.broadcast('chat', 'said', { data, tx });
    const live = await render();
    const old = await follow(client, live);
    await say('before');
    await database.transaction((tx) => say('with', tx).then(() => tx.query('delete from members')));
    await say('after');
    await client.sync();
    const again = await follow(connect(relay.url), live);
    for (const { messages, stale } of [old, again])
      expect([dataOf(messages), stale.length]).toEqual([['before'], 1]);

    const released = await rawSocket((await startSockets(pubsub)).url);
    expect(
      await released.emit('follow', [{ id: 1, ticket: live.$live.ticket }]).next('refused'),
    ).toMatchObject([1, { reason: 'revoked' }]);
    expect(JSON.stringify(released.frames)).not.toMatch(/with|after/);

    expect(dataOf((await follow(client, await render())).messages)).toEqual(['with', 'after']);
  });

  test('the relay itself withholds what follows a tripped guard, and sends what came before in the same read', async () => {
    const { pubsub, tickets } = await setUp();
    const live = await inRequest(() =>
      tickets.page({ members: true }).then(() => pubsub.liveChannel('chat')),
    );
    // The real client ignores events after `held`, which would hide a relay that sends them.
    const socket = await rawSocket((await startSockets(pubsub)).url, { auth: { protocol: 2 } });
    await socket.emit('follow', [{ id: 1, ticket: live.$live.ticket }]).next('joined');
    const statements = [];
    const tx = { query: async (...statement) => void statements.push(statement) };
    await pubsub.broadcast('chat', 'said', { tx, data: 'before' });
    await tx.query('delete from members');
    await pubsub.broadcast('chat', 'said', { tx, data: 'after' });
    // Three transactions, which nothing can sequence until all have committed.
    const lock = await database.pool.connect();
    const { name } = insidesOf(pubsub);
    await lock.query(`select pg_advisory_lock(hashtext('tidings.sequence'), hashtext($1))`, [name]);
    for (const statement of statements) await lock.query(...statement);
    await lock.query('select pg_advisory_unlock_all()').finally(() => lock.release());
    await socket.emit('sync', 1).next('synced');
    expect(JSON.stringify(socket.frames).match(/before|held|after/g)).toEqual(['before', 'held']);
  });

  test('a guard counts from the start of its page’s render, though the ticket was issued later', async () => {
    const { pubsub, client, tickets } = await setUp();
    const live = await inRequest(async () => {
      await tickets.page({ members: true });
      await sql('delete from members');
      return pubsub.liveChannel('chat');
    });
    await pubsub.broadcast('chat', 'said');
    const { messages, stale } = await follow(client, live);
    expect([messages, stale.length]).toEqual([[], 1]);
  });

  test('a new ticket takes over the missed events of an old one, unless that was revoked', async () => {
    const { pubsub } = await setUp();
    const socket = await rawSocket((await startSockets(pubsub)).url, { auth: { protocol: 2 } });
    async function replayAfter(between) {
      const old = (await pubsub.liveChannel('chat')).$live;
      await between();
      await pubsub.broadcast('chat', 'said', { data: 'missed' });
      const { ticket } = (await pubsub.liveChannel('chat')).$live;
      const resume = { ticket: old.ticket, since: old.position };
      const [, , , events] = await socket.emit('follow', [{ id: 1, ticket, resume }]).next('joined');
      return events.map(({ d }) => d);
    }
    expect(await replayAfter(() => {})).toEqual(['missed']);
    expect(await replayAfter(() => pubsub.revoke('chat'))).toEqual([]);
  });

  test('a new ticket takes over no event from before the last change to what let its viewer in', async () => {
    const { pubsub, tickets } = await setUp();
    const socket = await rawSocket((await startSockets(pubsub)).url, { auth: { protocol: 2 } });
    const guarded = async () =>
      (await inRequest(() => tickets.page({ members: true }).then(() => pubsub.liveChannel('chat')))).$live;
    const say = (data, write) =>
      database.transaction(async (tx) => {
        await tx.query(write);
        await pubsub.broadcast('chat', 'said', { data, tx });
      });
    const old = await guarded();
    await say('shut out', 'delete from members');
    await say('private', 'select');
    await say('let in', "insert into members values ('sesame')");
    await say('public', 'select');
    const request = {
      id: 1,
      ticket: (await guarded()).ticket,
      resume: { ticket: old.ticket, since: old.position },
    };
    const [, , , events] = await socket.emit('follow', [request]).next('joined');
    expect(events.map(({ d }) => d)).toEqual(['let in', 'public']);
  });

  test('a held page still hears of a deletion, but never ahead of an event that it has missed', async () => {
    const { pubsub, relay, client, tickets } = await setUp();
    const guarded = (load) => inRequest(() => tickets.page({ invoices: true }).then(load));
    const [record, list] = [await guarded(() => tickets.record(1)), await guarded(() => tickets.list(1))];
    const open = [await follow(client, record), await follow(client, record), await follow(client, list)];
    await database.transaction(async (tx) => {
      for (const [event, write] of [
        ['created', 'insert into invoices values (3, 1, 0)'],
        ['deleted', 'delete from invoices where id = 1'],
      ])
        await pubsub.broadcast(Invoice(await sql(`${write} returning ${COLUMNS}`, tx)), event, { tx });
    });
    await client.sync();
    const late = await follow(connect(relay.url), record);
    const renewed = await follow(client, await guarded(() => tickets.list(1)));
    const events = [...open, late, renewed].map(({ messages }) => messages.map(({ event }) => event).join());
    expect(events).toEqual(['deleted', 'deleted', '', 'deleted', 'created,deleted']);
  });

  test('many tabs that missed one change are all told at once', async () => {
    const { client, tickets } = await setUp();
    const live = await tickets.page();
    await sql('update invoices set amount = 1');
    const tabs = await Promise.all(upTo(12).map(() => follow(client, live)));
    await client.sync();
    expect(tabs.filter(({ stale }) => stale.length === 0)).toEqual([]);
  });
});
