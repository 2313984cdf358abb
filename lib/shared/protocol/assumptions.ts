/**
 * What Tidings assumes of Next.js's and React's internals. `what` names the internal, and `instead` is the fallback if it
 * has changed. Both are parts of the warning that `describeFailure` writes.
 */
export const ASSUMPTIONS = {
  stores: {
    what: 'its stores of the present request',
    instead: 'Pages that read cached values depend on every table.',
  },
  start: {
    what: 'the time at which a request began',
    instead: 'A page renders once more if it was opened within a second of a change.',
  },
  caches: {
    what: 'its caches on the global object',
    instead: 'Tags expire through revalidateTag after a render, so a change to cached data costs two.',
  },
  request: {
    what: 'the rsc header and the _rsc parameter',
    instead: 'Pages use a plain router.refresh(), which reloads if it fails.',
  },
  payload: {
    what: "the build id and the errors in a render's payload",
    instead: 'Pages use a plain router.refresh(), which reloads after a deploy.',
  },
  router: {
    what: "the headers of the router's requests",
    instead: 'Pages use a plain router.refresh(), which reloads if it fails.',
  },
  fibers: {
    what: "React's props and fibers on DOM nodes",
    instead: 'An untouched select keeps its old choice, and an error stays until the next navigation.',
  },
};

export type Assumption = keyof typeof ASSUMPTIONS;

export const describeFailure = (name: Assumption) =>
  `This Next.js has changed ${ASSUMPTIONS[name].what}, which Tidings relies on. ${ASSUMPTIONS[name].instead}`;

export const OLDEST_NEXT = 14;
export const OLDEST_NEXT_FOR_PAGES = 16;

const UPGRADE = 'Upgrade it: npx @next/codemod upgrade.';

export function checkNextVersion(version: string): void {
  if (Number.parseInt(version) >= OLDEST_NEXT) return;
  throw new Error(`Tidings needs Next.js ${OLDEST_NEXT} or later, and this app has ${version}. ${UPGRADE}`);
}

export function checkNextForPages(version: string): void {
  if (Number.parseInt(version) >= OLDEST_NEXT_FOR_PAGES) return;
  throw new Error(
    `livePage() needs Next.js ${OLDEST_NEXT_FOR_PAGES} or later, and this app has ${version}. ${UPGRADE} ` +
      'Live queries, with liveRoute(), work on this version.',
  );
}
