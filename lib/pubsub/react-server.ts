// `tidings/server` as Next.js's server components, actions and route handlers get it.
import * as cache from 'next/cache.js';
import { setRenderHook } from '../next/render-hook.ts';

// Unlike connection(), these are allowed inside "use cache" and outside a request, where they do nothing.
setRenderHook(async () => {
  cache.unstable_noStore();
  // This one is for Cache Components, and early releases of Next.js 16 lack it.
  await cache.io?.();
});

export { createPubSub, openDatabase } from './index.ts';
