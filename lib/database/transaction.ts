import type { Query } from './query.ts';

/** A transaction of pg, PGlite, Drizzle or Kysely, or anything with `query(sql, params)`. */
export type Transaction =
  | { query(sql: string, params: never): unknown }
  | { execute(query: never): unknown }
  | { executeQuery(query: never): unknown };

type Methods = Partial<Record<'query' | 'execute' | 'executeQuery', (...args: unknown[]) => unknown>>;

function send(tx: Methods, sql: string, params: unknown[]): unknown {
  // Drizzle has a `query` too, but it is not a function.
  if (typeof tx.query === 'function') return tx.query(sql, params);
  if (typeof tx.executeQuery === 'function') {
    const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
    return tx.executeQuery({ sql, parameters: params, query, queryId: { queryId: 'tidings' } });
  }
  if (typeof tx.execute === 'function')
    return tx.execute({ getSQL: () => ({ toQuery: () => ({ sql, params }) }) });
  throw new TypeError(
    '`tx` must be a transaction of pg, PGlite, Drizzle or Kysely, or have query(sql, params).',
  );
}

export function queryIn(tx: Transaction): Query {
  return async <Row>(sql: string, params: unknown[] = []) => {
    const result = (await send(tx as Methods, sql, params)) as Row[] | { rows?: Row[] } | undefined;
    return Array.isArray(result) ? result : (result?.rows ?? []);
  };
}
