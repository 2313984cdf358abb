/**
 * Tracks a client of postgres.js.
 *
 * Its queries are lazy, and their text is put together from fragments only when a connection is about to send them. So
 * the listeners are found when a query is awaited, which is in its request's context, and are told once it has its text.
 */
import type pg from 'pg';
import { processWide } from '../../shared/support/process-wide.ts';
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

/** A lazy query of postgres.js. It is sent once `handle` is called, as `then`, `execute` and `cursor` do. */
interface Query {
  /** Sends it. Each client, transaction and reserved connection has its own. */
  handler: object;
  executed: boolean;
  cursorFn?: unknown;
  forEachFn?: unknown;
  /** Version 3 sets this for `values()` and `raw()`. */
  isRaw?: boolean | 'values';
  values?(): Query;
  /** Version 3 sets these two, in this order, when it has put fragments and helpers together. */
  string?: string;
  parameters?: unknown[];
  /** Version 4 sets this. */
  built?: { text: string; values: unknown[] } | null;
  /** The queries of a batch, in version 4. */
  parts?: Query[];
}

interface Sql {
  unsafe(text: string, values?: unknown[]): Query;
  options: Pick<pg.PoolConfig, 'user' | 'database'> & {
    host: string[];
    port: number[];
    pass?: string;
    ssl?: unknown;
  };
}

/** The session of each transaction's and each reserved connection's handler. */
const sessions = processWide('postgresSessions', () => new WeakMap<object, Session>());

/** Each client's own function, through which its checks go. */
const roots = processWide('postgresRoots', () => new WeakMap<TrackedClient, Sql>());

function repeatOf(client: TrackedClient, { cursorFn, forEachFn, isRaw, parts }: Query): Sending['repeat'] {
  // The rows of these do not come with the result.
  if (cursorFn || forEachFn || parts) return undefined;
  async function send(text: string, values: unknown[]) {
    const query = roots.get(client)!.unsafe(text, values);
    return await ((isRaw === 'values' ? query.values!() : query) as unknown as PromiseLike<unknown>);
  }
  return { send, form: isRaw };
}

/** Tells of the query once the driver has its text, which is before it is sent. */
function tellWhenBuilt(query: Query, sending: Sending): void {
  let onRows: OnRows | undefined;
  wrap(query, 'resolve', (resolve, args) => {
    onRows?.(args[0]);
    return resolve(args);
  });
  if (query.built) {
    onRows = tell(sending, query.built.text, query.built.values);
    return;
  }
  const field = 'built' in query ? 'built' : 'parameters';
  const unset = query[field];
  let told = false;
  Object.defineProperty(query, field, {
    configurable: true,
    get: () => unset,
    set(value: unknown) {
      Object.defineProperty(query, field, { value, writable: true, enumerable: true });
      told = true;
      const { text, values } = query.built ?? { text: query.string, values: query.parameters };
      onRows = tell(sending, text, values);
    },
  });
  // With no connection it is never built, and the page may show that failure in place of its data.
  wrap(query, 'reject', (reject, args) => {
    if (!told) tell(sending);
    return reject(args);
  });
}

/** A client is a function, whose calls cannot be patched. So its queries' class is, for the handlers that are marked. */
function patchQueries(prototype: Query): void {
  if (!mark(prototype)) return;
  wrap(prototype, 'handle', (handle, args, query) => {
    const client = !query.executed && trackedClientOf(query.handler);
    if (!client) return handle(args);
    query.cursorFn &&= inThisContext(query.cursorFn);
    query.forEachFn &&= inThisContext(query.forEachFn);
    const sending = {
      client,
      listeners: listenersNow(client),
      session: sessions.get(query.handler),
      repeat: repeatOf(client, query),
    };
    for (const part of query.parts ?? [query]) tellWhenBuilt(part, sending);
    return handle(args);
  });
}

function patchSql<Client extends Sql>(sql: Client, client: TrackedClient, session?: Session): Client {
  if (!mark(sql, client)) return sql;
  const { handler } = sql.unsafe('');
  mark(handler, client);
  if (session) sessions.set(handler, session);
  wrap(sql, 'file', (file, args) => {
    const query = file(args) as Query;
    mark(query.handler, client);
    return query;
  });
  wrap(sql, 'reserve', (reserve, args) => {
    const reserving = reserve(args) as Promise<Sql>;
    // The same promise goes back, as it has methods of its own. This handler runs before the caller's.
    reserving.then((reserved) => patchSql(reserved, client, new Session())).catch(() => {});
    return reserving;
  });
  const scoped = (work: unknown) =>
    typeof work === 'function'
      ? (inner: Sql): unknown => work(patchSql(inner, client, session ?? new Session(true)))
      : work;
  wrap(sql, 'begin', (begin, args) => begin(args.map(scoped)));
  wrap(sql, 'savepoint', (savepoint, args) => {
    const isTemplate = Array.isArray(args[0]);
    const asWork = (inner: (...template: unknown[]) => unknown) => inner(...args);
    return savepoint((isTemplate ? [asWork] : args).map(scoped));
  });
  return sql;
}

function poolLike({ options: { host, port, user, pass, database, ssl } }: Sql): pg.Pool {
  const unverified = ssl === 'require' && { rejectUnauthorized: false };
  const tls = typeof ssl === 'string' ? ssl === 'verify-full' || unverified : (ssl as pg.PoolConfig['ssl']);
  return resilientPool({ host: host[0], port: port[0], user, password: pass, database, ssl: tls });
}

/** Undefined unless this is a client of postgres.js. */
export function trackPostgresJs(client: object): TrackedClient | undefined {
  if (typeof client !== 'function' || !('unsafe' in client && 'typed' in client)) return undefined;
  const sql = client as unknown as Sql;
  const sample = sql.unsafe('');
  if (!('handle' in sample && sample.handler)) return undefined;
  patchQueries(Object.getPrototypeOf(sample) as Query);
  const ask = async (text: string) => await (sql.unsafe(text) as unknown as PromiseLike<unknown>);
  patchSql(sql, { ...newClient('a postgres.js client'), ask, database: () => poolLike(sql) });
  const tracked = trackedClientOf(sql)!;
  if (!roots.has(tracked)) roots.set(tracked, sql);
  return tracked;
}
