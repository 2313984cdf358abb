// Checks, for `tidings doctor`, that the app's copy of Next.js still has the internals that we rely on.
//
// The doctor has no running server or browser to try them in, so it searches Next.js's files for their names. That
// finds an internal that was renamed or removed, but not one that kept its name and changed its meaning.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { type Assumption, describeFailure } from '../shared/protocol/assumptions.ts';

/** For each assumption, some files of `next/dist`, and the strings that each file contains while the assumption holds. */
export const EVIDENCE: Record<Assumption, Record<string, string[]>> = {
  stores: {
    'server/app-render/work-async-storage.external.js': ['workAsyncStorage'],
    'server/app-render/work-unit-async-storage.external.js': ['workUnitAsyncStorage'],
    'server/async-storage/request-store.js': ["type: 'request'", 'phase'],
  },
  start: { 'server/async-storage/work-store.js': ['requestStartTime'] },
  caches: {
    'server/use-cache/use-cache-wrapper.js': ['pendingCacheInvocations'],
    'lib/constants.js': ["'x-next-cache-tags'"],
    'server/use-cache/handlers.js': ['@next/cache-handlers-set'],
    'server/lib/cache-handlers/default.js': ['updateTags'],
    'server/web/spec-extension/unstable-cache.js': ['__incrementalCache', 'incrementalCache.get('],
    'server/lib/incremental-cache/index.js': ['revalidateTag('],
  },
  request: { 'client/components/app-router-headers.js': ["'rsc'", "'_rsc'", "'text/x-component'"] },
  payload: {
    'server/app-render/app-render.js': ['sharedContext.buildId'],
    'server/app-render/use-flight-response.js': ['__next_f'],
  },
  router: {
    'client/components/app-router-headers.js': ["'next-router-state-tree'", "'next-router-prefetch'"],
    'client/components/app-router.js': ['__PRIVATE_NEXTJS_INTERNALS_TREE'],
  },
  fibers: { 'compiled/react-dom/cjs/react-dom-client.production.js': ['__reactFiber$', '__reactProps$'] },
};

/** Next.js 16.0 lacks these strings, and we work without them. Only a release that is known to have had them is faulted. */
const LATER = { strings: ['requestStartTime', 'pendingCacheInvocations'], absentIn: /^16\.[0-4]\./ };

/** Returns a finding for each assumption that fails in the app at `root`, or one that says all is well. */
export async function checkNextInternals(root: string): Promise<{ text: string; fix?: string }[]> {
  let dist: string;
  try {
    dist = join(dirname(createRequire(join(root, 'package.json')).resolve('next/package.json')), 'dist');
  } catch {
    // A relay on its own has no Next.js.
    return [];
  }
  const { version } = JSON.parse(readFileSync(join(dist, '../package.json'), 'utf8')) as { version: string };
  const excused = LATER.absentIn.test(version) ? LATER.strings : [];
  const contains = (file: string, text: string) =>
    existsSync(join(dist, file)) && readFileSync(join(dist, file), 'utf8').includes(text);
  const containsAll = (file: string, texts: string[]) =>
    texts.every((text) => excused.includes(text) || contains(file, text));
  const holds = (name: Assumption) =>
    Object.entries(EVIDENCE[name]).every(([file, texts]) => containsAll(file, texts));
  const failed = (Object.keys(EVIDENCE) as Assumption[]).filter((name) => !holds(name));
  if (failed.length === 0) return [{ text: "Next.js's internals are as Tidings expects." }];
  return failed.map((name) => ({
    text: describeFailure(name),
    fix: 'Upgrade Tidings, or go back to the version of Next.js that you had.',
  }));
}
