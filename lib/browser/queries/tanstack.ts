/**
 * `tidings/query`: the adapter for TanStack Query.
 *
 * Every observer and every `fetchQuery` passes its options through `defaultQueryOptions`, so that is where each query
 * function is wrapped. The option `persister` could wrap them too, but an app may have its own, and setting one changes
 * the default `networkMode`. The query cache's events tell what is shown, and what has been stored.
 */
import type {
  Query,
  QueryCacheNotifyEvent,
  QueryClient,
  QueryFunction,
  QueryFunctionContext,
} from '@tanstack/react-query';
import { LiveQuery } from './live-query.ts';
import type { Load } from './load.ts';
import { applyOptions, type LiveQueryOptions } from './options.ts';
import { noteSignal } from './owners.ts';

export type { LiveQueryOptions };

type Action = Extract<QueryCacheNotifyEvent, { type: 'updated' }>['action'];

/**
 * Reading `signal` makes TanStack Query cancel the fetch on unmount. So it is noted only if the app's function reads
 * it.
 */
function notingSignal(context: QueryFunctionContext, load: Load): QueryFunctionContext {
  const get = () => {
    noteSignal(context.signal, load);
    return context.signal;
  };
  const descriptors = { ...Object.getOwnPropertyDescriptors(context), signal: { enumerable: true, get } };
  return Object.defineProperties({}, descriptors) as QueryFunctionContext;
}

/** Resolves at the next event of a cache after which `isOver` holds. */
function until(cache: { subscribe(listener: () => void): () => void }, isOver: () => boolean): Promise<void> {
  return new Promise((resolve) => {
    const stop = cache.subscribe(() => {
      if (!isOver()) return;
      stop();
      resolve();
    });
  });
}

/** Joins one of TanStack Query's queries to a `LiveQuery`. */
class Binding {
  readonly live: LiveQuery;
  /** The data as of the last event, by which data from elsewhere is noticed. */
  #data: unknown;
  /** The events that come while this is set are of our own doing. */
  #isActing = false;
  #isAddingPage = false;

  constructor(
    private readonly client: QueryClient,
    private readonly query: Query,
  ) {
    this.#data = query.state.data;
    this.live = new LiveQuery({
      name: query.queryHash,
      hasData: () => query.state.data !== undefined,
      refetch: () => this.#refetch(),
      blocker: () => this.#blocker(),
    });
  }

  run(queryFunction: QueryFunction, context: QueryFunctionContext): Promise<unknown> {
    const part = 'pageParam' in context ? this.#partOf(context.pageParam) : '';
    return this.live.run(
      part,
      context.queryKey,
      (load) => queryFunction(notingSignal(context, load)),
      this.#keepOld,
    );
  }

  noteObservers(): void {
    const { observers } = this.query;
    this.live.setShown(
      this.query.isActive() && observers.some(({ options }) => typeof options.queryFn === 'function'),
    );
  }

  noteAction(action: Action): void {
    const { live, query } = this;
    const isSame = query.state.data === this.#data;
    this.#data = query.state.data;
    if (action.type === 'fetch') {
      this.#isAddingPage = action.meta?.fetchMore !== undefined;
      live.noteFetch(this.#isActing);
    } else if (action.type === 'setState') {
      // Hydration does this, and `resetQueries`.
      if (!isSame && !this.#isActing) live.noteUnseenData();
    } else if (action.type === 'success' && action.manual) {
      // `setQueryData` is the app's own edit, which a refetch would undo. It keeps the tickets that it has.
      this.noteObservers();
    } else if (action.type === 'success' || (action.type === 'error' && live.hasEndedLoads)) {
      const isDenied = live.noteStored({ isWhole: !this.#isAddingPage, isSame });
      // TanStack Query keeps the last data beside an error, and a viewer who has lost access must not go on seeing it.
      if (isDenied && !this.#isAddingPage)
        this.#act(() => query.setState({ data: undefined, dataUpdatedAt: 0 }));
    }
  }

  #partOf(pageParam: unknown): string {
    return JSON.stringify([pageParam], (_, value: unknown) =>
      typeof value === 'bigint' ? `${value}` : value,
    );
  }

  #act<Value>(work: () => Value): Value {
    this.#isActing = true;
    try {
      return work();
    } finally {
      this.#isActing = false;
    }
  }

  /** Our scheduler tries again by itself. The library's retries would only hold a denial back for seconds. */
  async #refetch(): Promise<unknown> {
    const { query } = this;
    const observed = query.observers.find(({ options }) => typeof options.queryFn === 'function')?.options;
    const options = typeof query.options.queryFn === 'function' ? query.options : observed;
    const fetching = this.#act(() => query.fetch({ ...options, retry: false }));
    query.setOptions(options);
    return fetching;
  }

  /** Ends the fetch as if it had never begun. Reverting may also undo an optimistic value, which is then put back. */
  #keepOld = (error: unknown): never => {
    const { query } = this;
    const { data, dataUpdatedAt } = query.state;
    this.#act(() => {
      void query.cancel({ revert: true });
      if (query.state.data !== data) query.setState({ data, dataUpdatedAt });
    });
    throw error;
  };

  /** Cancelling a fetch would starve the query under a stream of writes, and would lose the page of a `fetchNextPage`. */
  #blocker(): Promise<void> | undefined {
    const { client, query } = this;
    const isIdle = () => query.state.fetchStatus === 'idle';
    if (!isIdle()) return until(client.getQueryCache(), isIdle);
    if (client.isMutating() > 0) return until(client.getMutationCache(), () => client.isMutating() === 0);
    return undefined;
  }
}

const liveClients = new WeakSet<QueryClient>();

function makeLive(client: QueryClient): void {
  const cache = client.getQueryCache();
  const bindings = new Map<Query, Binding>();
  const wrappers = new WeakSet<object>();
  function bindingOf(query: Query): Binding {
    if (!bindings.has(query)) bindings.set(query, new Binding(client, query));
    return bindings.get(query)!;
  }

  const defaultQueryOptions = client.defaultQueryOptions.bind(client);
  client.defaultQueryOptions = ((given: Parameters<typeof defaultQueryOptions>[0]) => {
    const options = defaultQueryOptions(given);
    const { queryFn } = options;
    if (typeof queryFn !== 'function' || wrappers.has(queryFn)) return options;
    const wrapper: QueryFunction = (context) => {
      const query = cache.get(options.queryHash);
      return query ? bindingOf(query).run(queryFn, context) : queryFn(context);
    };
    wrappers.add(wrapper);
    return { ...options, queryFn: wrapper };
  }) as typeof client.defaultQueryOptions;

  cache.subscribe((event) => {
    const query = event.query as Query;
    if (event.type === 'removed') {
      bindings.get(query)?.live.setShown(false);
      bindings.delete(query);
    } else if (cache.get(query.queryHash) !== query) {
      // An observer may outlast its query, as after `clear()`.
      return;
    } else if (event.type === 'updated') {
      bindingOf(query).noteAction(event.action);
    } else if (event.type !== 'observerResultsUpdated') {
      bindingOf(query).noteObservers();
    }
  });
  // A refetch that is under way would overwrite the optimistic value that a mutation is about to set.
  client.getMutationCache().subscribe((event) => {
    if (event.type !== 'updated' || event.action.type !== 'pending') return;
    for (const { live } of bindings.values()) live.refetch?.giveWay();
  });
}

/**
 * Makes every query of this client live: it is fetched again whenever a row that its request read changes. Its handler
 * must be wrapped in `pubsub.liveRoute`. Returns the same client. On the server it does nothing.
 * @example const queryClient = liveQueries(new QueryClient());
 */
export function liveQueries<Client extends QueryClient>(client: Client, options?: LiveQueryOptions): Client {
  if (typeof client?.getQueryCache !== 'function')
    throw new TypeError(
      'liveQueries() takes a QueryClient of TanStack Query, as in liveQueries(new QueryClient()).',
    );
  applyOptions(options);
  if (typeof document === 'undefined' || liveClients.has(client)) return client;
  liveClients.add(client);
  makeLive(client);
  return client;
}
