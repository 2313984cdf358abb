import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { initTRPC, TRPCError } from '@trpc/server';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import express from 'express';
import pg from 'pg';
import { expectNoRefetch, expectRefetch } from 'tidings/testing';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { upTo, useDatabase } from '../../test/instances.ts';
import { Note, note } from '../../test/notes.ts';
import { connect, follow, startRelay } from '../../test/relays.ts';
import { TEAMS } from '../../test/tracked-pages.ts';

const database = useDatabase();
const run = (sql) => database.pool.query(sql);
beforeAll(() => run(`${TEAMS}; create table uuids (id uuid primary key)`));

const ASK = { 'x-tidings-live': 'route' };
const touch = (table, id) => run(`update ${table} set name = '${randomUUID()}' where id = ${id}`);
const ticketOf = ({ headers }) => JSON.parse(headers.get('x-tidings-ticket')).ticket;

async function setUp(options?) {
  const pubsub = database.open({ tables: 'all', ...options });
  const pool = pubsub.track(new pg.Pool({ connectionString: database.url }));
  onTestFinished(() => pool.end());
  const client = connect((await startRelay(pubsub)).url);
  const read = async (table, id) =>
    (await pool.query(`select * from ${table} where id = $1`, [id])).rows.map((row) => ({ id: row.id }));
  /** Which of the tickets `act` makes stale. */
  async function staleAfter(tickets, act) {
    const all = await Promise.all(tickets.map(($live) => follow(client, { $live })));
    await act();
    await client.sync();
    return all.map(({ stale }) => stale.length > 0);
  }
  return { pubsub, pool, client, read, staleAfter };
}

async function serve(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return (init) => fetch(`http://127.0.0.1:${server.address().port}/teams`, init);
}

const HEADERS = {
  'content-type': 'text/plain',
  'cache-control': 's-maxage=60',
  'cdn-cache-control': 'max-age=60',
};

/** Each makes a handler that answers with what `load` gives, and gives a way to call it through `wrap`. */
const KINDS = {
  'a function of a Request': (wrap, load) => {
    const handler = wrap(async () => new Response(await load(), { status: 201, headers: HEADERS }));
    return (init) => handler(new Request('http://localhost/teams', init));
  },
  'a handler of Node.js that queries after writeHead, in a listener': (wrap, load) =>
    serve(
      wrap((request, response) => {
        response.writeHead(201, HEADERS);
        request.resume().on('end', async () => response.end(await load()));
      }),
    ),
  'a handler of the Pages Router, which sets no header once it has answered': (wrap, load) => {
    const handler = wrap(async (_, response) => response.writeHead(201, HEADERS).end(await load()));
    return serve((request, response) => {
      const setHeader = response.setHeader.bind(response);
      response.setHeader = (...args) => (response.headersSent ? response : setHeader(...args));
      return handler(request, response);
    });
  },
  'an Express handler': (wrap, load) =>
    serve(
      express().use(
        wrap(async (_, response, next) => {
          response
            .status(201)
            .set(HEADERS)
            .send(await load());
          next();
        }),
      ),
    ),
};

describe.each(Object.keys(KINDS))('%s', (kind) => {
  test('gets a ticket for what it read, which no cache may keep, and is unchanged unless asked', async () => {
    const { pubsub, read, staleAfter } = await setUp();
    const load = async () => `Crème ${JSON.stringify(await read('teams', 1))}`;
    const [plain, live] = await Promise.all(
      [(handler) => handler, pubsub.liveRoute].map((wrap) => KINDS[kind](wrap, load)),
    );
    const whole = async (response) => [
      response.status,
      [...response.headers].filter(([name]) => name !== 'date'),
      await response.text(),
    ];
    expect(await whole(await live())).toEqual(await whole(await plain()));

    const response = await live({ method: 'POST', body: 'input', headers: ASK });
    expect([response.status, await response.text()]).toEqual([201, 'Crème [{"id":1}]']);
    expect(['cache-control', 'cdn-cache-control'].map((name) => response.headers.get(name))).toEqual([
      'private, no-store',
      null,
    ]);
    expect(await staleAfter([ticketOf(response)], () => touch('teams', 2))).toEqual([false]);
    expect(await staleAfter([ticketOf(response)], () => touch('teams', 1))).toEqual([true]);
  });

  test('ties its tickets to the session of its request', async () => {
    const { pubsub, client } = await setUp({
      session: { current: (request) => ({ id: request.headers.get('cookie') }) },
    });
    let record;
    const live = await KINDS[kind](
      pubsub.liveRoute,
      async () => void (record = await pubsub.live(Note, () => note())),
    );
    const $live = ticketOf(await live({ headers: { ...ASK, cookie: 'session=7' } }));
    await live({ headers: { cookie: 'session=7' } });
    const both = [await follow(client, { $live }), await follow(client, record)];
    await pubsub.revoke({ session: 'session=7' });
    await client.sync();
    expect(both.map(({ refusal }) => refusal?.reason)).toEqual(['revoked', 'revoked']);
  });
});

const ask = (handler) => handler(new Request('http://localhost/teams', { headers: ASK }));

test('a stream arrives whole, and depends on every table, since it may query later', async () => {
  const { pubsub, read, staleAfter } = await setUp();
  async function* parts() {
    yield Buffer.from('first ');
    yield Buffer.from(`${(await read('users', 1)).length}`);
  }
  const web = pubsub.liveRoute(
    async () => (await read('teams', 1), new Response(ReadableStream.from(parts()))),
  );
  const node = await serve(
    pubsub.liveRoute(async (_, response) => {
      await read('teams', 1);
      for await (const part of parts()) response.write(part);
      response.end();
    }),
  );
  const responses = [await ask(web), await node({ headers: ASK })];
  expect(await Promise.all(responses.map((response) => response.text()))).toEqual(['first 1', 'first 1']);
  expect(await staleAfter(responses.map(ticketOf), () => touch('users', 1))).toEqual([true, true]);
});

test('notFound() gets a ticket, and any other error is thrown as it was', async () => {
  const { pubsub, read, staleAfter } = await setUp();
  const throwing = (error) => pubsub.liveRoute(async () => (await read('users', 9), Promise.reject(error)));
  const response = await ask(throwing({ digest: 'NEXT_HTTP_ERROR_FALLBACK;404' }));
  expect(response.status).toBe(404);
  expect(await staleAfter([ticketOf(response)], () => run('insert into users values (9)'))).toEqual([true]);
  await expect(ask(throwing(new Error('mine')))).rejects.toThrow('mine');
});

test('a ticket for many rows fits under nginx’s limit on headers', async () => {
  const { pubsub, read } = await setUp({ session: { current: () => ({ id: randomUUID() }) } });
  for (const count of [10, 25, 30, 35, 40, 300]) {
    const handler = pubsub.liveRoute(async () =>
      Response.json(await Promise.all(upTo(count).map(() => read('uuids', randomUUID())))),
    );
    expect((await ask(handler)).headers.get('x-tidings-ticket').length).toBeLessThan(2600);
  }
});

test('with our log locked, the answer still comes, and says that it has no ticket', async () => {
  const { pubsub, read } = await setUp();
  const errors = vi.spyOn(console, 'error').mockImplementation(() => {});
  const handler = pubsub.liveRoute(async () => Response.json(await read('teams', 1)));
  await ask(handler);
  const lock = await database.begin();
  await lock.query('lock tidings.log');
  const response = await ask(handler);
  await expect.poll(() => errors.mock.calls.join()).toMatch(/no ticket.*locked/);
  await lock.end('commit');
  expect([await response.json(), ticketOf(response)]).toEqual([[{ id: 1 }], undefined]);
  await expect.poll(async () => ticketOf(await ask(handler))).toBeDefined();
});

describe('tRPC', () => {
  async function setUpRouter() {
    const parts = await setUp();
    const { pubsub, read } = parts;
    const t = initTRPC.create();
    const live = t.procedure.use(pubsub.liveProcedure);
    const router = t.router({
      team: live.query(() => read('teams', 1)),
      project: live.query(async () => [await read('projects', 11), await caller.team()]),
      later: live.query(() => ({ rows: new Promise((go) => setImmediate(go)).then(() => read('teams', 2)) })),
      missing: live.query(
        async () => (await read('teams', 2), Promise.reject(new TRPCError({ code: 'NOT_FOUND' }))),
      ),
      plain: t.procedure.query(() => read('projects', 21)),
      save: live.mutation(() => 'saved'),
    });
    const caller = t.createCallerFactory(router)({});
    const plain = (req) =>
      fetchRequestHandler({ endpoint: '/trpc', req, router, createContext: () => read('users', 1) });
    const handler = pubsub.liveRoute(plain);
    const request = (paths, headers, init?) =>
      new Request(`http://localhost/trpc/${paths}?batch=1&input={}`, { headers, ...init });
    /** The body as tRPC sees it, and each call's last ticket. */
    async function call(paths, headers = {}) {
      const pieces = (
        await (await handler(request(paths, { ...headers, 'x-tidings-live': 'calls' }))).text()
      ).split('\x1e');
      const tickets = pieces.filter((_, index) => index % 2).map((text) => JSON.parse(text));
      return {
        body: pieces.filter((_, index) => index % 2 === 0).join(''),
        tickets: Object.fromEntries(tickets.map(({ call = 'rest', ticket }) => [call.split(' ')[0], ticket])),
      };
    }
    return { ...parts, caller, plain, handler, request, call };
  }

  test('each query has its own ticket, with what the context and its inner calls read', async () => {
    const { call, staleAfter } = await setUpRouter();
    for (const [table, id, stale] of [
      ['users', 1, [true, true, true, true]],
      ['teams', 1, [true, true, false, true]],
      ['projects', 11, [false, true, false, true]],
      ['teams', 2, [false, false, true, true]],
      // A procedure with no `liveProcedure` cannot be told from the context.
      ['projects', 21, [true, true, true, true]],
      ['projects', 12, [false, false, false, false]],
    ]) {
      const { team, project, missing, rest } = (await call('team,project,missing,plain')).tickets;
      expect(
        await staleAfter([team, project, missing, rest], () => touch(table, id)),
        `${table} ${id}`,
      ).toEqual(stale);
    }
  });

  test('a streamed result’s later reads count', async () => {
    const { call, staleAfter } = await setUpRouter();
    const { tickets } = await call('later', { 'trpc-accept': 'application/jsonl' });
    expect(Object.keys(tickets)).toEqual(['later']);
    expect(await staleAfter([tickets.later], () => touch('teams', 1))).toEqual([false]);
    expect(await staleAfter([tickets.later], () => touch('teams', 2))).toEqual([true]);
  });

  test('bodies are as they were, for those who ask once the tickets are out, and for everyone else', async () => {
    const { call, plain, handler, request, caller } = await setUpRouter();
    const before = await (await plain(request('team,plain'))).text();
    expect((await call('team,plain')).body).toBe(before);
    expect(await (await handler(request('team,plain'))).text()).toBe(before);
    const save = () =>
      request('save', { 'content-type': 'application/json' }, { method: 'POST', body: '{}' });
    expect(await (await handler(save())).text()).toBe(await (await plain(save())).text());
    expect(await caller.team()).toEqual([{ id: 1 }]);
  });

  test('tidings/testing tells whether a write makes a procedure or a route stale', async () => {
    const { pubsub, caller, handler, request } = await setUpRouter();
    for (const load of [() => caller.team(), () => handler(request('team'))]) {
      expect(await expectRefetch(pubsub, load, () => touch('teams', 1))).toEqual([
        expect.stringContaining('UPDATE on public.teams'),
      ]);
      await expectNoRefetch(pubsub, load, () => touch('teams', 2));
      await expect(expectRefetch(pubsub, load, () => touch('teams', 2))).rejects.toThrow(
        'Expected a refetch',
      );
      await expect(expectNoRefetch(pubsub, load, () => touch('teams', 1))).rejects.toThrow(
        'Expected no refetch',
      );
    }
    await expectRefetch(
      pubsub,
      () => caller.missing(),
      () => touch('teams', 2),
    );
    await expect(
      expectNoRefetch(
        pubsub,
        () => {},
        () => {},
      ),
    ).rejects.toThrow('read no table');
  });
});
