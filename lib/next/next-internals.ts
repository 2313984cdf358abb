// All that the server side knows of Next.js's internals. It implements `RenderHook`.
//
// Next.js's public API cannot do four things that live pages need:
//
//   - say which request or cached function is running      `context` reads its AsyncLocalStorage stores
//   - say which cached values a request was served         `watchCache` and `watchSharedCalls` wrap the look-ups
//   - let us check a static page before it is served       `watchCache` again
//   - expire a tag during a render, or outside a request   `expireTags` calls the caches directly
//
// Any release may change these internals. So the types below make nearly everything optional, and where a piece is
// missing we warn once and fall back, as lib/shared/protocol/assumptions.ts describes.
//
// This file loads Next.js and React. Import it only from a bundle that Next.js builds for the server, or lazily in a
// process that is already running Next.js.
import { AsyncLocalStorage } from 'node:async_hooks';
import * as cacheModule from 'next/cache.js';
// Webpack does not know this module's names. It fails on none that is missing, but a copy of the module would be empty.
import * as nextServer from 'next/server.js';
import * as reactModule from 'react';
import { noteFailure } from '../shared/protocol/failed-assumptions.ts';
import { processWide } from '../shared/support/process-wide.ts';
import type { RenderHook, RenderContext } from './render-hook.ts';

// An app on an older Next.js or React bundles this file too. A bundler would fail on each name that they do not export.
const nextCache = { ...cacheModule };
const React = { ...reactModule };

interface CacheEntry {
  tags?: string[];
  /** A static page has its tags in one of these headers. */
  value?: { headers?: Record<string, unknown> };
}

/** The incremental cache, which holds static pages and `unstable_cache`, or a handler of `'use cache'`. */
interface Cache {
  get(key: string, context?: { tags?: string[] }): Promise<CacheEntry | null | undefined>;
  /** Only the incremental cache has this. */
  revalidateTag?(tags: string[]): Promise<void>;
  /** Only a handler has this. */
  updateTags?(tags: string[]): Promise<void>;
}

type PendingCall = Promise<{ entry?: { pendingCompletion?: Promise<CacheEntry> } }>;

/** Next.js's state for one request. */
interface WorkStore {
  route?: string;
  requestStartTime?: number;
  incrementalCache?: Cache;
  /** The request's `'use cache'` calls that are under way, including those that wait for another request's call. */
  pendingCacheInvocations?: Map<string, PendingCall>;
}

/** Next.js's state for the innermost piece of work: the request itself, a prerender or a cached function. */
interface UnitStore {
  type?: string;
  phase?: string;
  tags?: string[] | null;
}

type Storage<Store> = { getStore(): Store | undefined } | undefined;

/** A request counts as ended after this long, even if Next.js has not said so. */
const MAX_RENDER_MS = 60_000;
/** How long after a render's end Next.js may still be storing what the render cached. */
const STORING_MS = 1000;

/** How long a request is taken to have been running, if Next.js does not say. */
const ASSUMED_AGE_MS = 1000;

const HANDLERS = Symbol.for('@next/cache-handlers-set');
const nextGlobals = globalThis as { __incrementalCache?: Cache; [HANDLERS]?: Set<Cache> };

// e2e/library/server-internals.slow.spec.ts finds this module in a build by the name of this slot.
const { watched, servedTags, checksByTag, unstableCacheTags } = processWide('tidings.nextState', () => ({
  /** The caches and requests whose methods have been wrapped, so that none is wrapped twice. */
  watched: new WeakSet<object>(),
  /** For each request, the tags of the cached values that it has been served. */
  servedTags: new WeakMap<object, Set<string>>(),
  /** What `beforeServing` was given. */
  checksByTag: new Map<string, Parameters<RenderHook['beforeServing']>[1]>(),
  /** In development, the tags of the `unstable_cache` function that is running. */
  unstableCacheTags: new AsyncLocalStorage<string[]>(),
}));

interface Stores {
  workAsyncStorage?: Storage<WorkStore>;
  workUnitAsyncStorage?: Storage<UnitStore>;
}

const STORE_FILE = /next[\\/]dist[\\/]server[\\/]app-render[\\/]work(-unit)?-async-storage\.external\.js$/;
let stores: Stores = {};

/**
 * Next.js 14 lacks these two files, so an import of them would fail the build of every app on it. Later releases keep
 * them out of their bundles, and load them before any of the app's code. So they are taken from Node.js's own modules.
 */
function findStores(): Stores {
  if (stores.workAsyncStorage) return stores;
  // webpack would replace an imported `createRequire`.
  const { createRequire } = process.getBuiltinModule('node:module');
  const loaded = Object.entries(createRequire(process.execPath).cache).filter(([path]) =>
    STORE_FILE.test(path),
  );
  stores = Object.assign({}, ...loaded.map(([, module]) => module?.exports as Stores)) as Stores;
  return stores;
}

const workStore = () => findStores().workAsyncStorage?.getStore();
const unitStore = () => findStores().workUnitAsyncStorage?.getStore();
const incrementalCache = () => workStore()?.incrementalCache ?? nextGlobals.__incrementalCache;

/** Returns the same object throughout one render, by React's public API. Outside a render, each call returns a new one. */
const renderIdentity = React.cache(() => ({}));
const isRendering = () => renderIdentity() === renderIdentity();

function noteServed(request: object | undefined, tags: string[] = []): void {
  if (!request) return;
  if (!servedTags.has(request)) servedTags.set(request, new Set());
  for (const tag of tags) servedTags.get(request)!.add(tag);
}

/** Wraps a cache's `get`, to run the checks of `beforeServing` and to note which tags the request is served. */
function watchCache(cache: Cache | undefined): void {
  if (typeof cache?.get !== 'function' || watched.has(cache)) return;
  watched.add(cache);
  const { get } = cache;
  cache.get = async function (key, context) {
    const request = workStore();
    // After a miss, `unstable_cache` runs its function in this async context, where `lacksTag` finds the tags.
    if (context?.tags && process.env.NODE_ENV === 'development') unstableCacheTags.enterWith(context.tags);
    let entry = await get.call(this, key, context);
    const pageTags = entry?.value?.headers?.['x-next-cache-tags'] as string | undefined;
    const tags = context?.tags ?? entry?.tags ?? pageTags?.split(',');
    for (const [tag, check] of checksByTag) {
      if (!entry || !tags?.includes(tag)) continue;
      const mayHaveExpired = await check(pageTags !== undefined, tags);
      if (mayHaveExpired) entry = await get.call(this, key, context);
    }
    noteServed(request, context?.tags ?? entry?.tags);
    return entry;
  };
}

function watchCaches(): void {
  const incremental = incrementalCache();
  // Each request has an incremental cache of its own, so it is their prototype that is wrapped.
  if (incremental) watchCache(Object.getPrototypeOf(incremental) as Cache);
  nextGlobals[HANDLERS]?.forEach(watchCache);
}

/**
 * When two requests call the same `'use cache'` function at once, the second waits for the result of the first. It never
 * asks a handler, so `watchCache` would miss its tags. They are taken from the request's pending calls instead.
 */
function watchSharedCalls(request: WorkStore): void {
  if (watched.has(request)) return;
  watched.add(request);
  const calls = (request.pendingCacheInvocations ??= new Map<string, PendingCall>());
  const noteWhenDone = (call: PendingCall | undefined) => {
    call
      ?.then(async ({ entry }) => {
        const completed = await entry?.pendingCompletion;
        noteServed(request, completed?.tags);
      })
      .catch(() => {});
  };
  calls.forEach(noteWhenDone);
  calls.set = (key, call) => {
    noteWhenDone(call);
    return Map.prototype.set.call(calls, key, call);
  };
}

function kindOf({ type, phase }: UnitStore): RenderContext['kind'] {
  switch (type) {
    case 'request':
      return phase === 'render' ? 'render' : 'action';
    case 'cache':
      return 'function';
    case 'private-cache':
      return 'private';
    case 'unstable-cache':
      return 'unstable';
    default:
      // Next.js has several types of prerender.
      return 'static';
  }
}

function context(): RenderContext | undefined {
  const request = workStore();
  const unit = unitStore();
  if (!request || typeof unit?.type !== 'string') {
    if (!isRendering()) return undefined;
    // React is rendering and yet the stores say nothing, so Next.js has changed them.
    noteFailure('stores');
    return { key: renderIdentity(), request: renderIdentity(), kind: 'render', tags: () => undefined };
  }
  watchCaches();
  const kind = kindOf(unit);
  // For these two kinds, Next.js itself gathers the tags of the cached values that they use.
  if (kind === 'function' || kind === 'static')
    return { key: unit, request, route: request.route, kind, tags: () => unit.tags ?? [] };
  watchSharedCalls(request);
  const { requestStartTime } = request;
  if (!requestStartTime && kind === 'render') noteFailure('start');
  const began = requestStartTime
    ? requestStartTime - performance.timeOrigin
    : performance.now() - ASSUMED_AGE_MS;
  return {
    key: kind === 'unstable' ? unit : request,
    request,
    kind,
    route: request.route,
    began,
    tags: () => [...(servedTags.get(request) ?? [])],
  };
}

/** The public `revalidateTag` throws during a render and outside a request, so this calls what it would call in the end. */
async function expireTags(tags: string[]): Promise<boolean> {
  watchCaches();
  const incremental = incrementalCache();
  const handlers = [...(nextGlobals[HANDLERS] ?? [])];
  if (incremental?.revalidateTag && handlers.every(({ updateTags }) => updateTags)) {
    await Promise.all([
      incremental.revalidateTag(tags),
      ...handlers.map((handler) => handler.updateTags!(tags)),
    ]);
    return true;
  }
  // Next.js has no caches before its first request. Only during a render does their absence mean that it has changed.
  if (isRendering()) noteFailure('caches');
  return false;
}

/**
 * Runs `work` at the first of three signs that the request is over. Next.js's `after` is the usual one, but early
 * releases of Next.js 16 do not call it for an aborted request. React's cache signal covers that case, and a timer
 * covers the releases of React that have no such signal.
 */
function afterResponse(work: () => Promise<void>): void {
  let done: Promise<void> | undefined;
  const runOnce = () => {
    clearTimeout(timeout);
    return (done ??= work());
  };
  const runFromTimer = () => {
    runOnce().catch(() => {});
  };
  const timeout = setTimeout(runFromTimer, MAX_RENDER_MS).unref();
  React.cacheSignal?.()?.addEventListener('abort', () => setTimeout(runFromTimer, STORING_MS).unref());
  nextServer.after(runOnce);
}

export const nextHook: RenderHook = {
  // Unlike `connection()`, these two calls are allowed inside `'use cache'` and outside a request, where they do nothing.
  async markDynamic() {
    nextCache.unstable_noStore();
    // `io` is for Cache Components, and early releases of Next.js 16 lack it.
    await nextCache.io?.();
  },
  context,
  // An entry passes its lifetime and its tags on to whatever is being cached around it, so an empty entry sets both.
  limitCache: (revalidate, tags) =>
    nextCache.unstable_cache(async () => {}, ['tidings'], { revalidate, tags })(),
  tagCache(tag) {
    nextCache.cacheTag(tag);
    noteServed(workStore(), [tag]);
  },
  lacksTag: (tag) => unstableCacheTags.getStore()?.includes(tag) === false,
  afterResponse,
  expireTags,
  expireAfterResponse: (tags) =>
    nextServer.after(() => tags.forEach((tag) => nextCache.revalidateTag(tag, { expire: 0 }))),
  beforeServing(tag, check) {
    checksByTag.set(tag, check);
  },
};
