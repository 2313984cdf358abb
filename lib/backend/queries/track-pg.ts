/**
 * Tracks a `pg` Pool or Client, and Neon's, which are built on them.
 *
 * A connection serves one request after another, and the driver calls back in the async context of whichever request
 * opened or freed it. So every callback is bound to its caller's context. Otherwise a query in a callback would be
 * credited to another request.
 */
import type pg from 'pg';
import { isEmbeddedPool } from '../database/embedded.ts';
import { OWN } from '../database/own-statement.ts';
import { resilientPool } from '../database/pool.ts';
import { inThisContext, listenersNow, mark, type Sending, tell, type TrackedClient, trackedClientOf, wrap } from './listeners.ts';
import { Session } from './search-path.ts';

interface PgClient {
  connectionParameters?: pg.ClientConfig;
  connection?: { parsedStatements?: Record<string, string> };
}

type PgPool = pg.Pool & { _clients?: PgClient[] };

/** What `query` takes in place of a text: a config, or a submittable such as a cursor or a stream around one. */
interface Statement {
  text?: string;
  values?: unknown;
  name?: string;
  cursor?: Statement;
  callback?: unknown;
  submit?: unknown;
  types?: object;
}

/** What the driver calls on a submittable when the server answers. From these come its events and its callbacks. */
const HANDLERS = [
  'handleRowDescription',
  'handleDataRow',
  'handlePortalSuspended',
  'handleCommandComplete',
  'handleEmptyQuery',
  'handleReadyForQuery',
  'handleError',
];

const sessions = new WeakMap<PgClient, Session>();

const statementOf = (first: unknown) => (typeof first === 'string' ? { text: first } : (first ?? {})) as Statement;

const isOurs = ({ types }: Statement) => types !== undefined && types !== null && OWN in types;

const sendingNow = (client: TrackedClient, session?: Session): Sending => ({ client, listeners: listenersNow(client), session });

/** `prepared` has the texts of the connection's prepared statements, which a query may give by name alone. */
function tellOfCall([first, second]: unknown[], sending: Sending, prepared?: Record<string, string>): void {
  const given = statementOf(first);
  if (isOurs(given)) return;
  const { text, values, name = '' } = given.cursor ?? given;
  const passed = Array.isArray(second) && !given.submit ? second : values;
  tell(sending, text ?? prepared?.[name], passed);
}

function bindSubmittable(submittable: Statement): void {
  const callInContext = inThisContext((work: () => unknown) => work()) as (work: () => unknown) => unknown;
  for (const name of HANDLERS) wrap(submittable, name, (handle, args) => callInContext(() => handle(args)));
  // A cursor calls these callbacks from listeners of the connection too.
  for (const name of ['read', 'close']) wrap(submittable, name, (call, args) => call(args.map(inThisContext)));
}

/** The app's config is passed on as it is, since it may have getters or inherited fields. */
function withBoundCallbacks(args: unknown[]): unknown[] {
  const given = statementOf(args[0]);
  if (given.submit) bindSubmittable(given);
  const [first, values] = args;
  const hasOnlyConfigCallback = !given.submit && given.callback && !args.some((each) => typeof each === 'function');
  return (hasOnlyConfigCallback ? [first, values, given.callback] : args).map(inThisContext);
}

/** A page may catch a failure to connect, and show that in place of its data. So the read still counts. */
function connectTelling(connect: (args: unknown[]) => unknown, [callback]: unknown[], onFailure: () => void): unknown {
  if (typeof callback === 'function') {
    const telling = (error: unknown, ...rest: unknown[]): unknown => {
      if (error) onFailure();
      return callback(error, ...rest);
    };
    return connect([inThisContext(telling)]);
  }
  return (connect([]) as Promise<unknown>).catch((error: unknown) => {
    onFailure();
    throw error;
  });
}

function patchClient(connection: PgClient, client: TrackedClient): void {
  sessions.set(connection, new Session());
  if (!mark(connection, client)) return;
  wrap(connection, 'connect', (connect, args) => connectTelling(connect, args, () => tell(sendingNow(client))));
  wrap(connection, 'query', (query, args) => {
    if (isOurs(statementOf(args[0]))) return query(args);
    tellOfCall(args, sendingNow(client, sessions.get(connection)), connection.connection?.parsedStatements);
    return query(withBoundCallbacks(args));
  });
}

/** A pool's `query` borrows a client through `connect`, so its clients see every statement. */
function patchPool(pool: PgPool, client: TrackedClient): void {
  if (!mark(pool, client)) return;
  const patch = (connection: PgClient) => patchClient(connection, client);
  pool._clients?.forEach(patch);
  // Not on `connect`, whose listeners are also run for our own connections.
  pool.prependListener('acquire', patch as () => void);

  /** The arguments of the `query` that is being called, until that asks for a connection. */
  let unsent: unknown[] | undefined;
  wrap(pool, 'connect', (connect, args) => {
    const call = unsent ?? [];
    unsent = undefined;
    return connectTelling(connect, args, () => tellOfCall(call, sendingNow(client)));
  });
  wrap(pool, 'query', (query, args) => {
    unsent = args;
    try {
      return query(args);
    } finally {
      // With `poolQueryViaFetch`, Neon's pool sends a query over HTTP, and borrows no client.
      if (unsent) tellOfCall(args, sendingNow(client));
      unsent = undefined;
    }
  });
}

function addressOf({ connectionString, host, port, database, user, options }: pg.PoolConfig): string {
  return JSON.stringify([connectionString, host, port, database, user, options]);
}

function describePool(pool: PgPool): TrackedClient {
  if (isEmbeddedPool(pool)) return { kind: "the embedded database's pool", instances: new Map(), isEmbedded: true };
  const isNeon = 'hasFetchUnsupportedListeners' in pool;
  return {
    kind: isNeon ? "Neon's Pool" : 'a pg Pool',
    instances: new Map(),
    ask: async (sql) => (await pool.query(sql)).rows,
    // A listener may set each new connection's search path.
    get address() {
      return pool.listenerCount('connect') > 0 ? undefined : addressOf(pool.options);
    },
    database: () => (isNeon ? pool.options.connectionString : pool),
  };
}

function describeClient({ connectionParameters }: PgClient): TrackedClient {
  const { host, port, database, user, password, ssl, options } = connectionParameters!;
  const config = { host, port, database, user, password, ssl, options };
  return {
    kind: 'a pg Client',
    instances: new Map(),
    // The app's one connection may be in a transaction, so another is opened.
    async ask(sql) {
      const pool = resilientPool(config);
      return (await pool.query(sql).finally(() => pool.end())).rows;
    },
    address: addressOf(config),
    database: () => resilientPool(config),
  };
}

/** Undefined unless this is a `pg` Pool or Client. */
export function trackPg(given: object): TrackedClient | undefined {
  if (!('query' in given && 'connect' in given)) return undefined;
  if (trackedClientOf(given)) return trackedClientOf(given);
  if ('Client' in given && 'totalCount' in given) patchPool(given as unknown as PgPool, describePool(given as unknown as PgPool));
  else if ('connectionParameters' in given) patchClient(given as PgClient, describeClient(given as PgClient));
  return trackedClientOf(given);
}
