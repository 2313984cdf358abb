import * as cache from 'next/cache.js';
import { workAsyncStorage } from 'next/dist/server/app-render/work-async-storage.external.js';
import type { RenderHook } from './render-hook.ts';

/** Only a bundle that Next.js builds for the server may import this. */
export const nextHook: RenderHook = {
  // Unlike connection(), these are allowed inside "use cache" and outside a request, where they do nothing.
  async markDynamic() {
    cache.unstable_noStore();
    // This one is for Cache Components, and early releases of Next.js 16 lack it.
    await cache.io?.();
  },
  request: () => workAsyncStorage.getStore(),
};
