// `tidings/server` as Next.js's server components, actions and route handlers get it.
import manifest from 'next/package.json' with { type: 'json' };
import { checkNextForPages, OLDEST_NEXT_FOR_PAGES } from '../shared/protocol/assumptions.ts';
import { guardCookies } from './render-cookies.ts';
import { livePage } from './live-page.tsx';
import { nextHook } from './next-internals.ts';
import { setRenderHook } from './render-hook.ts';
import { createPubSub as createShared, insidesOf } from './create-pubsub.ts';
import type { PubSub, PubSubOptions } from './pubsub.ts';

export { openDatabase } from '../backend/database/default-database.ts';

// Live queries need none of Next.js's internals, and those of an older release are not the ones that we know.
if (Number.parseInt(manifest.version) >= OLDEST_NEXT_FOR_PAGES) setRenderHook(nextHook);
guardCookies();

const inThisBundle = new WeakMap<PubSub, PubSub>();

/** The process's instance, with this bundle's `livePage`. */
export function createPubSub(options?: PubSubOptions): PubSub {
  const instance = createShared(options);
  if (!inThisBundle.has(instance)) {
    const wrap: PubSub['livePage'] = (Page, dependencies) => {
      checkNextForPages(manifest.version);
      return livePage(insidesOf(instance).openPage, Page, dependencies);
    };
    const copy = Object.defineProperties({} as PubSub, Object.getOwnPropertyDescriptors(instance));
    inThisBundle.set(instance, Object.assign(copy, { livePage: wrap }));
  }
  return inThisBundle.get(instance)!;
}
