// An API with no Next.js, for the tests of live queries. It serves the same four reads as REST, tRPC and oRPC.
import { once } from 'node:events';
import { os } from '@orpc/server';
import { RPCHandler } from '@orpc/server/node';
import { initTRPC, TRPCError } from '@trpc/server';
import { createExpressMiddleware } from '@trpc/server/adapters/express';
import express from 'express';
import pg from 'pg';
import superjson from 'superjson';
import { attachRelay } from 'tidings/relay';
import { createPubSub } from 'tidings/server';

const STATUS = { NOT_FOUND: 404, FORBIDDEN: 403 };
const refuse = (code) => {
  throw new TRPCError({ code });
};

const READS = {
  name: async (sql, { id }) =>
    (await sql('select name from customers where id = $1', id))[0]?.name ?? refuse('NOT_FOUND'),
  total: async (sql, { id }) =>
    `${(await sql('select sum(amount) from invoices where customer_id = $1', id))[0].sum}`,
  secret: async (sql, { id }) =>
    (await sql('select from members where customer_id = $1', id)).length > 0
      ? 'for members'
      : refuse('FORBIDDEN'),
  page: async (sql, { id, cursor = 0 }) =>
    `${(await sql('select amount from invoices where id = (select id from invoices where customer_id = $1 order by id offset $2 limit 1)', id, cursor))[0]?.amount}`,
};

function appOf(pubsub, pool, api) {
  const sql = async (text, ...values) => (await pool.query(text, values)).rows;
  async function read(name, input, headers) {
    api.reads.push({ name, id: input.id, isRefetch: 'x-tidings-render' in headers });
    const hold = api.holds[name];
    try {
      return await READS[name](sql, input);
    } finally {
      await hold?.reach();
    }
  }
  async function rename({ id, name }) {
    await api.holds.rename?.reach();
    await sql('update customers set name = $2 where id = $1', id, name);
    return name;
  }
  const each = (make) => Object.fromEntries(Object.keys(READS).map((name) => [name, make(name)]));
  function trpc(transformer) {
    const t = initTRPC.create({ transformer });
    const procedure = t.procedure.use(pubsub.liveProcedure).input((input) => input);
    const router = t.router({
      ...each((name) => procedure.query(({ input, ctx }) => read(name, input, ctx.headers))),
      rename: procedure.mutation(({ input }) => rename(input)),
    });
    return createExpressMiddleware({ router, createContext: ({ req }) => ({ headers: req.headers }) });
  }
  const orpc = new RPCHandler(
    each((name) => os.handler(({ input, context }) => read(name, input, context.headers))),
  );

  const live = express.Router();
  live.use('/trpc', trpc());
  live.use('/superjson', trpc(superjson));
  live.use('/orpc', (req, res) =>
    orpc.handle(req, res, { prefix: '/api/orpc', context: { headers: req.headers } }),
  );
  live.post('/rename', express.json(), async (req, res) => res.json(await rename(req.body)));
  live.all('/:name', express.json(), async (req, res) => {
    const input = req.body ?? { id: Number(req.query.id), cursor: req.query.cursor };
    await read(req.params.name, input, req.headers).then(
      (value) => res.set('cache-control', 'max-age=600').json(value),
      ({ code }) => res.status(STATUS[code] ?? 500).json(code),
    );
  });

  return express()
    .use('/api', (req, res, next) => {
      res.set({
        'access-control-allow-origin': '*',
        'access-control-allow-headers': req.headers['access-control-request-headers'] ?? '',
      });
      if (req.method === 'OPTIONS') return res.end();
      api.requests.push({ url: req.originalUrl, headers: req.headers });
      return api.isDown ? res.status(502).send('Bad Gateway') : next();
    })
    .get('/api/plain', (_, res) => res.json('plain'))
    .use('/api', pubsub.liveRoute(live))
    .use('/js', express.static(api.scripts))
    .get('/', (_, res) =>
      res.send('<!doctype html><div id="root"></div><script type="module" src="/js/client.js"></script>'),
    );
}

/** `scripts` is the folder of the bundled client. */
export async function startApi({ database, port, scripts }) {
  const api = {
    url: `http://localhost:${port}`,
    port,
    scripts,
    reads: [],
    requests: [],
    holds: {},
    isDown: false,
  };
  api.start = async () => {
    const pool = new pg.Pool({ connectionString: database });
    const pubsub = createPubSub({ name: 'queries', database, tables: 'all' });
    const server = appOf(pubsub, pubsub.track(pool), api).listen(port);
    attachRelay(server, pubsub, { origins: [`http://127.0.0.1:${port}`] });
    await once(server, 'listening');
    api.pubsub = pubsub;
    api.stop = async () => {
      server.close().closeAllConnections();
      await Promise.all([pubsub.close(), pool.end()]);
    };
  };
  /** Holds this read's answers, after their query has run, until `release`. */
  api.hold = (name) => {
    let reached, release;
    const released = new Promise((resolve) => (release = resolve));
    const hold = {
      reached: new Promise((resolve) => (reached = resolve)),
      reach: () => (reached(), released),
      release: () => (delete api.holds[name], release()),
    };
    return (api.holds[name] = hold);
  };
  await api.start();
  return api;
}
