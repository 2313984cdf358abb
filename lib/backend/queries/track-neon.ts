/**
 * Tracks the function that Neon's `neon()` gives, which sends each query as an HTTP request.
 *
 * A query is lazy, and may be used as a fragment of another, so it is told of when it is awaited and not when it is made.
 * A call of a function cannot be patched, so the function is wrapped in a proxy.
 */
import {
  listenersNow,
  mark,
  newClient,
  tell,
  type TrackedClient,
  trackedClientOf,
  wrap,
} from './listeners.ts';

interface Statement {
  query?: string;
  params?: unknown[];
}

interface NeonQuery {
  /** Since version 1.0. A template has a method that puts its fragments together. */
  queryData?: Statement & { toParameterizedQuery?(): Statement };
  /** Before version 1.0. */
  parameterizedQuery?: Statement;
}

function tellOf({ queryData, parameterizedQuery }: NeonQuery, tracked: TrackedClient): void {
  let statement: Statement | undefined;
  try {
    statement = queryData?.toParameterizedQuery?.() ?? queryData ?? parameterizedQuery;
  } catch {
    // The driver meets the same fault next, and reports it in its own way.
  }
  tell({ client: tracked, listeners: listenersNow(tracked) }, statement?.query, statement?.params);
}

function tellWhenAwaited(query: unknown, tracked: TrackedClient): unknown {
  for (const name of ['then', 'catch', 'finally']) {
    wrap(query as NeonQuery, name, (proceed, args, self) => {
      tellOf(self, tracked);
      return proceed(args);
    });
  }
  return query;
}

const proxies = new WeakSet<object>();

/** Undefined unless this is such a function. */
export function trackNeon(client: object): object | undefined {
  if (typeof client !== 'function' || !('transaction' in client) || 'begin' in client) return undefined;
  // Apps make one for each request, and it hides its URL. So it is not asked where it is, and is taken to be on our
  // database.
  if (mark(client, newClient("Neon's neon()"))) {
    const tracked = trackedClientOf(client)!;
    const tellAll = (queries: unknown) => {
      if (Array.isArray(queries)) for (const query of queries) tellOf(query as NeonQuery, tracked);
      return queries;
    };
    wrap(client, 'query', (query, args) => tellWhenAwaited(query(args), tracked));
    // A transaction takes its queries, or a function that makes them, and awaits none of them.
    wrap(client, 'transaction', (transaction, [queries, ...rest]) => {
      const told = typeof queries === 'function' ? (sql: unknown) => tellAll(queries(sql)) : tellAll(queries);
      return transaction([told, ...rest]);
    });
  }
  if (proxies.has(client)) return client;
  const proxy = new Proxy(client, {
    apply: (sql, self, args) => tellWhenAwaited(Reflect.apply(sql, self, args), trackedClientOf(client)!),
  });
  proxies.add(proxy);
  return proxy;
}
