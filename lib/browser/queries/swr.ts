'use client';

/**
 * `tidings/swr`: the adapter for SWR, as a middleware.
 *
 * SWR has no object for a query: it has hooks, which share a cache by key. So one `Binding` is kept for each key, and each
 * hook wraps its fetcher and its callbacks to tell that binding what happens.
 */
import { useEffect, useRef, useSyncExternalStore } from 'react';
import {
  type Cache,
  type Key,
  type Middleware,
  type SWRResponse,
  unstable_serialize,
  useSWRConfig,
} from 'swr';
import { getOrAdd } from '../../shared/support/maps.ts';
import { LiveQuery } from './live-query.ts';
import { applyOptions, type LiveQueryOptions } from './options.ts';
import { writesUnderWay } from './requests.ts';

export type { LiveQueryOptions };

/** A mounted hook, with what it last returned. */
type Hook = { current: SWRResponse };

class Binding {
  readonly live: LiveQuery;
  readonly hooks = new Set<Hook>();
  readonly fetches = new Set<Promise<unknown>>();
  /** The error with which the server has denied the query. SWR keeps the old data beside an error, and this hides that. */
  denial?: { error: unknown };
  #listeners = new Set<() => void>();

  /** `name` is empty for a key that is null, which fetches nothing. */
  constructor(readonly name: string) {
    this.live = new LiveQuery({
      name,
      hasData: () => this.data !== undefined && !this.denial,
      refetch: async () => [...this.hooks][0]?.current.mutate(),
      // SWR knows of a mutation only if it was given the promise, so any write of the viewer's counts as one.
      blocker: () => {
        const busy = [...this.fetches, ...writesUnderWay];
        return busy.length > 0 ? Promise.allSettled(busy) : undefined;
      },
    });
  }

  get data(): unknown {
    return [...this.hooks][0]?.current.data;
  }

  subscribe = (listener: () => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  setDenial(denial?: { error: unknown }): void {
    if (!denial && !this.denial) return;
    this.denial = denial;
    for (const listener of this.#listeners) listener();
  }

  /** A suspense hook throws its denial before it can fetch again. So the next one to mount must start afresh. */
  forgetDenial(cache: Cache): void {
    if (!this.denial || this.hooks.size > 0) return;
    cache.set(this.name, { ...cache.get(this.name), data: undefined, error: undefined });
    this.live.noteUnseenData();
    this.setDenial();
  }

  /** SWR calls `onSuccess` only for a hook that is still mounted, which one that has suspended never was. */
  noteHooks(): void {
    const { live } = this;
    if (live.isUnseen && live.hasEndedLoads && this.data !== undefined)
      live.noteStored({ isWhole: false, isSame: false });
    live.setShown(this.hooks.size > 0);
  }
}

const bindingsByCache = new WeakMap<Cache, Map<string, Binding>>();

/** `useSWRInfinite` takes a function of the page's index. Like SWR, this names it by its first page. */
const isInfinite = (key: Key) => typeof key === 'function' && key.length > 0;

function bindingOf(cache: Cache, key: Key): Binding {
  // A server's cache is shared by all requests, and nothing is live there.
  if (typeof document === 'undefined') return new Binding('');
  const first = unstable_serialize(
    typeof key === 'function' ? () => (key as (...args: unknown[]) => Key)(0, null) : key,
  );
  const name = first && isInfinite(key) ? `${first} and its next pages` : first;
  if (!bindingsByCache.has(cache)) bindingsByCache.set(cache, new Map());
  return getOrAdd(bindingsByCache.get(cache)!, name, () => new Binding(name));
}

function wrapFetcher(
  fetcher: (...args: unknown[]) => unknown,
  binding: Binding,
  cache: Cache,
  showsOwnData: boolean,
) {
  return (...args: unknown[]) => {
    // `useSWRMutation` and `useSWRSubscription` pass a second argument. Neither is a query.
    if (args.length > 1 || !binding.name) return fetcher(...args);
    const part = unstable_serialize(args[0] as Key);
    const keepOld = (error: unknown) => {
      const old: unknown = cache.get(part)?.data ?? (showsOwnData ? binding.data : undefined);
      if (old === undefined) throw error;
      return old;
    };
    const fetching = binding.live.run(part, args[0], () => fetcher(...args), keepOld);
    const forget = () => binding.fetches.delete(stored);
    // SWR stores the result, or asks for the next page, a few microtasks later.
    const stored: Promise<unknown> = Promise.allSettled([fetching])
      .then(() => new Promise((next) => setTimeout(next)))
      .then(forget);
    binding.fetches.add(stored);
    return fetching;
  };
}

const isQuery = (swr?: object) => swr !== undefined && 'mutate' in swr && !('trigger' in swr);

/**
 * Makes every `useSWR` below it live: it is fetched again whenever a row that its request read changes. Its handler must be
 * wrapped in `pubsub.liveRoute`.
 * @example <SWRConfig value={{ use: [liveSWR] }}>
 */
export const liveSWR: Middleware = (useSWRNext) =>
  function useLiveSWR(key, fetcher, config) {
    const { cache } = useSWRConfig();
    const binding = bindingOf(cache, key);
    const { live } = binding;
    // Otherwise a hook's data is several pages, or may be that of its last key.
    const showsOwnData = !isInfinite(key) && !config.keepPreviousData;
    const hook = useRef<SWRResponse>(undefined);
    const swr = useSWRNext(
      key,
      fetcher && (wrapFetcher(fetcher as () => unknown, binding, cache, showsOwnData) as typeof fetcher),
      {
        ...config,
        onSuccess(data, ...rest) {
          if (live.refetch?.isAbandoned) return;
          if (isQuery(hook.current)) {
            live.noteStored({ isWhole: false, isSame: config.compare!(binding.data as typeof data, data) });
            // After `setSize`, SWR takes pages from its cache whose tickets a refetch of fewer pages has dropped.
            const hasCachedPages =
              isInfinite(key) && live.liveParts > 0 && (data as unknown[]).length > live.liveParts;
            if (hasCachedPages && !live.refetch) live.noteUnseenData();
            binding.setDenial();
          }
          config.onSuccess?.(data, ...rest);
        },
        onError(error, ...rest) {
          if (
            isQuery(hook.current) &&
            live.hasEndedLoads &&
            live.noteStored({ isWhole: false, isSame: false })
          )
            binding.setDenial({ error });
          config.onError?.(error, ...rest);
        },
      },
    );
    const denial = useSyncExternalStore(
      binding.subscribe,
      () => binding.denial,
      () => undefined,
    );

    const isShown = isQuery(swr) && !!fetcher && binding.name !== '';
    const { suspense } = config;
    const hasData = isShown && swr.data !== undefined;
    useEffect(() => {
      hook.current = swr;
    });
    useEffect(() => {
      if (!isShown) return;
      binding.hooks.add(hook as Hook);
      return () => {
        binding.hooks.delete(hook as Hook);
        if (suspense) binding.forgetDenial(cache);
        binding.noteHooks();
      };
    }, [binding, isShown, suspense, cache]);
    useEffect(() => binding.noteHooks(), [binding, isShown, hasData]);

    if (!denial || !isShown) return swr;
    if (suspense) throw denial.error;
    return { ...swr, data: undefined, error: denial.error as never };
  };

/**
 * `liveSWR` with options, for an API on another origin.
 * @example <SWRConfig value={{ use: [liveSWRWith({ origins: ['https://api.example.com'] })] }}>
 */
export function liveSWRWith(options: LiveQueryOptions): Middleware {
  applyOptions(options);
  return liveSWR;
}
