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
import {
  inThisContext,
  listenersNow,
  mark,
  newClient,
  type OnRows,
  type Sending,
  tell,
  type TrackedClient,
  trackedClientOf,
  wrap,
} from './listeners.ts';
import { Session } from './session.ts';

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
  rowMode?: string;
  /** Asks for the rows in parts. */
  rows?: number;
  binary?: boolean;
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

const statementOf = (first: unknown) =>
  (typeof first === 'string' ? { text: first } : (first ?? {})) as Statement;

const isOurs = ({ types }: Statement) => types !== undefined && types !== null && OWN in types;

const sendingNow = (client: TrackedClient, session?: Session): Sending => ({
  client,
  listeners: listenersNow(client),
  session,
});

/** `prepared` has the texts of the connection's prepared statements, which a query may give by name alone. */
function tellOfCall(
  [first, second]: unknown[],
  sending: Sending,
  prepared?: Record<string, string>,
): OnRows | undefined {
  const given = statementOf(first);
  if (isOurs(given)) return undefined;
  const { text, values, name = '' } = given.cursor ?? given;
  const passed = Array.isArray(second) && !given.submit ? second : values;
  return tell(sending, text ?? prepared?.[name], passed);
}

function bindSubmittable(submittable: Statement): void {
  const callInContext = inThisContext((work: () => unknown) => work()) as (work: () => unknown) => unknown;
  for (const name of HANDLERS) wrap(submittable, name, (handle, args) => callInContext(() => handle(args)));
  // A cursor calls these callbacks from listeners of the connection too.
  for (const name of ['read', 'close'])
    wrap(submittable, name, (call, args) => call(args.map(inThisContext)));
}

/** The app's config is passed on as it is, since it may have getters or inherited fields. */
function withBoundCallbacks(args: unknown[]): unknown[] {
  const given = statementOf(args[0]);
  if (given.submit) bindSubmittable(given);
  const [first, values] = args;
  const hasOnlyConfigCallback =
    !given.submit && given.callback && !args.some((each) => typeof each === 'function');
  return (hasOnlyConfigCallback ? [first, values, given.callback] : args).map(inThisContext);
}

/** A page may catch a failure to connect, and show that in place of its data. So the read still counts. */
function connectTelling(
  connect: (args: unknown[]) => unknown,
  [callback]: unknown[],
  onFailure: () => void,
): unknown {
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

/** A check goes through the pool. A lone Client has none, and the app may be in a transaction on it. */
function repeatOf(
  pool: PgPool | undefined,
  { submit, rows, binary, rowMode, types }: Statement,
): Sending['repeat'] {
  if (!pool || submit || rows || binary) return undefined;
  const send = async (text: string, values: unknown[]) =>
    (await pool.query({ text, values, rowMode, types } as pg.QueryConfig)).rows;
  // Type parsers cannot be compared. If two queries share a run though theirs differ, one of them only renders.
  return { send, form: rowMode };
}

/** Calls `query`, and passes its rows to `onRows` before the app gets them. */
function queryNoting(
  query: (args: unknown[]) => unknown,
  args: unknown[],
  onRows: OnRows | undefined,
): unknown {
  if (!onRows) return query(args);
  const noting = (callback: unknown) => {
    if (typeof callback !== 'function') return callback;
    return (error: unknown, result?: pg.QueryResult): unknown => {
      if (!error) onRows(result?.rows);
      return callback(error, result);
    };
  };
  const result = query(args.map(noting));
  if (!(result instanceof Promise)) return result;
  // A new promise, so that a rejection which the app does not handle is still reported.
  return result.then((answer: pg.QueryResult) => {
    onRows(answer.rows);
    return answer;
  });
}

function patchClient(connection: PgClient, client: TrackedClient, pool?: PgPool): void {
  sessions.set(connection, new Session());
  if (!mark(connection, client)) return;
  wrap(connection, 'connect', (connect, args) =>
    connectTelling(connect, args, () => tell(sendingNow(client))),
  );
  wrap(connection, 'query', (query, args) => {
    if (isOurs(statementOf(args[0]))) return query(args);
    const sending = {
      ...sendingNow(client, sessions.get(connection)),
      repeat: repeatOf(pool, statementOf(args[0])),
    };
    const onRows = tellOfCall(args, sending, connection.connection?.parsedStatements);
    return queryNoting(query, withBoundCallbacks(args), onRows);
  });
}

/** A pool's `query` borrows a client through `connect`, so its clients see every statement. */
function patchPool(pool: PgPool, client: TrackedClient): void {
  if (!mark(pool, client)) return;
  const patch = (connection: PgClient) => patchClient(connection, client, pool);
  for (const connection of pool._clients ?? []) {
    patch(connection);
    // It may be lent out, and in a transaction that was not seen to begin.
    sessions.get(connection)!.isClean = false;
  }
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
  // One connection is always left to the app.
  const isBusy = () => pool.totalCount - pool.idleCount + 1 >= (pool.options.max ?? 1);
  if (isEmbeddedPool(pool)) return { ...newClient("the embedded database's pool"), isEmbedded: true, isBusy };
  const isNeon = 'hasFetchUnsupportedListeners' in pool;
  return {
    ...newClient(isNeon ? "Neon's Pool" : 'a pg Pool'),
    isBusy,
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
    ...newClient('a pg Client'),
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
  if ('Client' in given && 'totalCount' in given)
    patchPool(given as unknown as PgPool, describePool(given as unknown as PgPool));
  else if ('connectionParameters' in given) patchClient(given as PgClient, describeClient(given as PgClient));
  return trackedClientOf(given);
}
