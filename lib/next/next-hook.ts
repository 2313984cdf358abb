import * as cache from 'next/cache.js';
import { workAsyncStorage } from 'next/dist/server/app-render/work-async-storage.external.js';
import { workUnitAsyncStorage } from 'next/dist/server/app-render/work-unit-async-storage.external.js';
import { after } from 'next/server.js';
import type { RenderHook } from './render-hook.ts';

// `revalidateTag` throws during a render and outside a request, so this goes to what it would call in the end.
const HANDLERS = Symbol.for('@next/cache-handlers-set');
const caches = globalThis as {
  __incrementalCache?: { revalidateTag(tags: string[]): Promise<void> };
  [HANDLERS]?: Set<{ updateTags(tags: string[]): Promise<void> }>;
};

/** Only a bundle that Next.js builds for the server may import this. */
export const nextHook: RenderHook = {
  // Unlike connection(), these are allowed inside "use cache" and outside a request, where they do nothing.
  async markDynamic() {
    cache.unstable_noStore();
    // This one is for Cache Components, and early releases of Next.js 16 lack it.
    await cache.io?.();
  },
  request: () => workAsyncStorage.getStore(),
  isCached: () => (workUnitAsyncStorage.getStore()?.type ?? 'request') !== 'request',
  // An entry hands its life and its tags on to whatever is cached around it.
  limitCache: (revalidate, tags) => cache.unstable_cache(async () => {}, ['tidings'], { revalidate, tags })(),
  afterResponse: after,
  async expireTags(tags) {
    const incremental = workAsyncStorage.getStore()?.incrementalCache ?? caches.__incrementalCache;
    await Promise.all([
      incremental?.revalidateTag(tags),
      ...[...(caches[HANDLERS] ?? [])].map((handler) => handler.updateTags(tags)),
    ]);
    return incremental !== undefined;
  },
};
