/**
 * Runs our statements inside the app's own transaction, so that an event commits or rolls back with the app's write.
 * Every driver and ORM has its own kind of transaction object. We import none of them, and recognise each by its methods.
 */

import type pg from 'pg';
import type { Query } from './query.ts';

/**
 * A transaction of pg, postgres.js, PGlite, Drizzle, Kysely, Knex, Prisma or TypeORM, or anything with `query(sql,
 * params)`.
 */
export type Transaction =
  | { query(sql: string, params: never): unknown }
  | { execute(query: never): unknown }
  | { executeQuery(query: never): unknown }
  | { unsafe(sql: string, params: never): unknown }
  | { raw(sql: string, params: never): unknown }
  | { $queryRawUnsafe(sql: string, ...params: never[]): unknown };

type Method = (...args: unknown[]) => unknown;
type Send = (method: Method, sql: string, params: unknown[]) => unknown;

/**
 * How to send a statement, by the name of the method that identifies a driver's transactions. The first name that
 * matches wins, so the order counts: some drivers also have a method that is listed further down.
 */
const SEND_BY_METHOD: Record<string, Send> = {
  // Prisma
  $queryRawUnsafe: (method, sql, params) => method(sql, ...params),
  // postgres.js
  unsafe: (method, sql, params) => method(sql, params),
  // Knex, whose placeholders are question marks, taken in order
  raw(method, sql, params) {
    const inOrder = [...sql.matchAll(/\$(\d+)/g)].map(([, number]) => params[Number(number) - 1]);
    return method(sql.replace(/\$\d+/g, '?'), inOrder);
  },
  // pg, PGlite and TypeORM. Drizzle has a `query` too, but it is not a function.
  query: (method, sql, params) => method(sql, params),
  // Kysely
  executeQuery(method, sql, params) {
    const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
    return method({ sql, parameters: params, query, queryId: { queryId: 'tidings' } });
  },
  // Drizzle
  execute: (method, sql, params) => method({ getSQL: () => ({ toQuery: () => ({ sql, params }) }) }),
};

/** A `Query` that runs in `tx`. Pass only text as parameters, and read only text: drivers agree on nothing else. */
export function queryIn(tx: Transaction): Query {
  const methods = tx as unknown as Record<string, Method | undefined>;
  const name = Object.keys(SEND_BY_METHOD).find((each) => typeof methods[each] === 'function');
  if (!name) {
    throw new TypeError(
      '`tx` must be a transaction of pg, postgres.js, PGlite, Drizzle, Kysely, Knex, Prisma or TypeORM, or have query(sql, params).',
    );
  }
  return async <Row>(sql: string, params: unknown[] = []) => {
    const send = SEND_BY_METHOD[name]!;
    const method = methods[name]!.bind(tx);
    const result = (await send(method, sql, params)) as Row[] | { rows?: Row[] } | undefined;
    return Array.isArray(result) ? result : (result?.rows ?? []);
  };
}

/** What `pg` reports as a connection's transaction status. */
const IN_TRANSACTION = 'T';
const IDLE = 'I';

/** The callbacks of `whenEnded`, by connection, so that a transaction with many broadcasts adds only one listener. */
const waiting = new WeakMap<object, Set<() => void>>();

/**
 * Calls `ended` when the transaction has committed or rolled back. Only `pg` makes that possible: its client emits
 * `drain` whenever it has run all its queries. For any other driver this returns false, and never calls back.
 */
export function whenEnded(tx: Transaction, ended: () => void): boolean {
  const client = tx as unknown as pg.Client;
  if (typeof client.getTransactionStatus !== 'function' || client.getTransactionStatus() !== IN_TRANSACTION)
    return false;
  const callbacks = waiting.get(client) ?? new Set();
  if (callbacks.size === 0) {
    client.on('drain', function check() {
      if (client.getTransactionStatus() !== IDLE) return;
      client.off('drain', check);
      waiting.delete(client);
      for (const callback of callbacks) callback();
    });
  }
  callbacks.add(ended);
  waiting.set(client, callbacks);
  return true;
}
