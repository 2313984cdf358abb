/**
 * Tracks a `pg` Pool or Client, and Neon's, which are built on them.
 *
 * A connection serves one request after another, and the driver calls back in the async context of whichever request
 * opened or freed it. So every callback is bound to its caller's context. Otherwise a query in a callback would be
 * credited to another request.
 */
import { OWN } from '../database/own-statement.ts';
import { inThisContext, listenersNow, mark, tell, type Trackers, trackersOf, wrap } from './listeners.ts';

interface PgClient {
  connectionParameters?: unknown;
  connection?: { parsedStatements?: Record<string, string> };
}

interface PgPool {
  Client?: unknown;
  _clients?: PgClient[];
  prependListener(event: 'acquire', listener: (client: PgClient) => void): unknown;
}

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

const statementOf = (first: unknown) =>
  (typeof first === 'string' ? { text: first } : (first ?? {})) as Statement;

const isOurs = ({ types }: Statement) => types !== undefined && types !== null && OWN in types;

/** `prepared` has the texts of the connection's prepared statements, which a query may give by name alone. */
function tellOfCall([first, second]: unknown[], trackers: Trackers, prepared?: Record<string, string>): void {
  const given = statementOf(first);
  const { text, values, name = '' } = given.cursor ?? given;
  const passed = Array.isArray(second) && !given.submit ? second : values;
  tell(listenersNow(trackers), text ?? prepared?.[name], passed);
}

function patchClient(client: PgClient, trackers?: Trackers): void {
  if (!mark(client, trackers)) return;
  wrap(client, 'connect', (connect, args) => connect(args.map(inThisContext)));
  wrap(client, 'query', (query, args) => {
    const given = statementOf(args[0]);
    if (isOurs(given)) return query(args);
    tellOfCall(args, trackersOf(client)!, client.connection?.parsedStatements);
    const bound = args.map(inThisContext);
    if (given.callback && given.submit) given.callback = inThisContext(given.callback);
    else if (given.callback && given.constructor === Object)
      bound[0] = { ...given, callback: inThisContext(given.callback) };
    return query(bound);
  });
}

/** A pool's `query` borrows a client through `connect`, so its clients see every statement. */
function patchPool(pool: PgPool): void {
  if (!mark(pool)) return;
  const trackers = trackersOf(pool)!;
  const patch = (client: PgClient) => patchClient(client, trackers);
  pool._clients?.forEach(patch);
  // Not on `connect`, whose listeners are also run for our own connections.
  pool.prependListener('acquire', patch);
  let borrowed = 0;
  wrap(pool, 'connect', (connect, args) => {
    borrowed++;
    return connect(args.map(inThisContext));
  });
  // With `poolQueryViaFetch`, Neon's pool sends a query over HTTP, and borrows no client.
  wrap(pool, 'query', (query, args) => {
    const before = borrowed;
    const result = query(args);
    if (borrowed === before && !isOurs(statementOf(args[0]))) tellOfCall(args, trackers);
    return result;
  });
}

/** Undefined unless this is a `pg` Pool or Client. */
export function trackPg(client: object): Trackers | undefined {
  if (!('query' in client && 'connect' in client)) return undefined;
  if ('Client' in client && 'totalCount' in client) patchPool(client as unknown as PgPool);
  else if ('connectionParameters' in client) patchClient(client);
  return trackersOf(client);
}
