/**
 * Tracks a client of postgres.js.
 *
 * Its queries are lazy, and their text is put together from fragments only when a connection is about to send them. So
 * the listeners are found when a query is awaited, which is in its request's context, and are told once it has its text.
 */
import {
  inThisContext,
  type Listener,
  listenersNow,
  mark,
  tell,
  type Trackers,
  trackersOf,
  wrap,
} from './listeners.ts';

/** A lazy query of postgres.js. It is sent once `handle` is called, as `then`, `execute` and `cursor` do. */
interface Query {
  /** Sends it. Each client, transaction and reserved connection has its own. */
  handler: object;
  executed: boolean;
  cursorFn?: unknown;
  forEachFn?: unknown;
  /** Version 3 sets these two, in this order, when it has put fragments and helpers together. */
  string?: string;
  parameters?: unknown[];
  /** Version 4 sets this. */
  built?: { text: string; values: unknown[] } | null;
  /** The queries of a batch, in version 4. */
  parts?: Query[];
}

interface Sql {
  unsafe(text: string): Query;
}

/** Tells of the query once the driver has its text, which is before it is sent. */
function tellWhenBuilt(query: Query, listeners: Listener[]): void {
  if (query.built) return tell(listeners, query.built.text, query.built.values);
  const field = 'built' in query ? 'built' : 'parameters';
  const unset = query[field];
  let told = false;
  Object.defineProperty(query, field, {
    configurable: true,
    get: () => unset,
    set(value: unknown) {
      Object.defineProperty(query, field, { value, writable: true, enumerable: true });
      told = true;
      if (query.built) tell(listeners, query.built.text, query.built.values);
      else tell(listeners, query.string, query.parameters);
    },
  });
  // With no connection it is never built, and the page may show that failure in place of its data.
  wrap(query, 'reject', (reject, args) => {
    if (!told) tell(listeners);
    return reject(args);
  });
}

/** A client is a function, whose calls cannot be patched. So its queries' class is, for the handlers that are marked. */
function patchQueries(prototype: Query): void {
  if (!mark(prototype)) return;
  wrap(prototype, 'handle', (handle, args, query) => {
    const trackers = !query.executed && trackersOf(query.handler);
    if (!trackers) return handle(args);
    query.cursorFn &&= inThisContext(query.cursorFn);
    query.forEachFn &&= inThisContext(query.forEachFn);
    const listeners = listenersNow(trackers);
    if (listeners.length > 0) for (const part of query.parts ?? [query]) tellWhenBuilt(part, listeners);
    return handle(args);
  });
}

function patchSql<Client extends Sql>(sql: Client, trackers: Trackers): Client {
  if (!mark(sql, trackers)) return sql;
  mark(sql.unsafe('').handler, trackers);
  wrap(sql, 'file', (file, args) => {
    const query = file(args) as Query;
    mark(query.handler, trackers);
    return query;
  });
  wrap(sql, 'reserve', (reserve, args) => {
    const reserving = reserve(args) as Promise<Sql>;
    // The same promise goes back, as it has methods of its own. This handler runs before the caller's.
    reserving.then((reserved) => patchSql(reserved, trackers)).catch(() => {});
    return reserving;
  });
  const scoped = (work: unknown) =>
    typeof work === 'function' ? (inner: Sql): unknown => work(patchSql(inner, trackers)) : work;
  wrap(sql, 'begin', (begin, args) => begin(args.map(scoped)));
  wrap(sql, 'savepoint', (savepoint, args) => {
    const isTemplate = Array.isArray(args[0]);
    const asWork = (inner: (...template: unknown[]) => unknown) => inner(...args);
    return savepoint((isTemplate ? [asWork] : args).map(scoped));
  });
  return sql;
}

/** Undefined unless this is a client of postgres.js. */
export function trackPostgresJs(client: object): Trackers | undefined {
  if (typeof client !== 'function' || !('unsafe' in client && 'typed' in client)) return undefined;
  const sql = client as unknown as Sql;
  const sample = sql.unsafe('');
  if (!('handle' in sample && sample.handler)) return undefined;
  patchQueries(Object.getPrototypeOf(sample) as Query);
  return trackersOf(patchSql(sql, new Map()));
}
