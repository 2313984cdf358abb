import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { createPubSub } from 'tidings/server';
import { onTestFinished, vi } from 'vitest';
import { describeDependency } from '../lib/backend/dependencies/dependencies.ts';
import { unsealTracked } from '../lib/backend/access/sealed.ts';
import { signingKey } from '../lib/backend/access/signing-key.ts';
import { readTicket } from '../lib/backend/access/ticket.ts';
import { insidesOf } from '../lib/next/create-pubsub.ts';
import { createDatabase, queryOnce } from './postgres.ts';
import { connect, follow, startRelay } from './relays.ts';
import { trackedPages } from './tracked-pages.ts';

export function openPool(config) {
  const pool = new pg.Pool(config);
  onTestFinished(() => pool.end());
  return pool;
}

/** An app with a database of its own and a tracked pool. `logged` gives what it has written to the console. */
export async function newApp(schema, options = {}) {
  const url = await createDatabase();
  const sql = (text) => queryOnce(url, text);
  await sql(schema);
  const spies = [vi.spyOn(console, 'warn'), vi.spyOn(console, 'error')].map((spy) =>
    spy.mockImplementation(() => {}),
  );
  const pubsub = createPubSub({ name: `test-${randomUUID()}`, database: url, tables: 'all', ...options });
  onTestFinished(() => pubsub.close());
  const pool = pubsub.track(openPool({ connectionString: url }));
  const pages = await trackedPages(pubsub);

  /** Runs `work` as a live route's request, and gives what its ticket says. */
  async function request(work, path = '/route') {
    const handler = pubsub.liveRoute(async () => (await work(), Response.json(null)));
    const response = await handler(
      new Request(`http://localhost${path}`, { headers: { 'x-tidings-live': 'route' } }),
    );
    const { ticket } = JSON.parse(response.headers.get('x-tidings-ticket'));
    const secret = signingKey(insidesOf(pubsub).poller);
    const tracked = unsealTracked(readTicket(ticket.ticket, secret).tracked, secret);
    const shown = tracked.depends
      .filter(({ channel }) => channel !== 'table:definitions')
      .map((each) => describeDependency(each).replaceAll('public.', ''))
      .sort();
    const isStaleAfter = async (write) =>
      (await pages.renders({ page: tracked.depends }, () => sql(write))).length > 0;
    return { ...tracked, ticket, shown, isStaleAfter };
  }

  let connecting;
  const clientNow = () => (connecting ??= startRelay(pubsub).then((relay) => connect(relay.url)));

  /** Follows the ticket of `work` at a relay in this process. Gives the function that says whether it has gone stale. */
  async function open(work) {
    const client = await clientNow();
    const { stale } = await follow(client, { $live: (await request(work)).ticket });
    return () => client.sync().then(() => stale.length > 0);
  }

  return {
    open,
    clientNow,
    url,
    sql,
    pubsub,
    pool,
    pages,
    request,
    read: (text, ...values) => request(() => pool.query(text, values)),
    logged: () => spies.flatMap((spy) => spy.mock.calls.map(([line]) => line)),
  };
}
