// Gets a render that has been fetched and inspected onto the screen.
//
// Next.js has no call that takes a render. So this calls `router.refresh()`, catches the request that the router then
// makes (see viewer-requests.ts), and answers it with the render. The router may ask for something else too, such as a
// parallel slot that was loaded at another path. Those requests are fetched and inspected in the same way, because the
// router answers any failure with a full page load.
import { hasFailed, noteFailure } from '../../shared/protocol/failed-assumptions.ts';
import { type Progress, RENDER_HEADER } from '../../shared/protocol/progress.ts';
import { renderRequest, shownRoute, withoutMarker } from '../document/next-internals.ts';
import type { ViewerRequests } from '../document/viewer-requests.ts';
import type { Outcome } from '../live/pacing.ts';
import type { ArrivingRenders, HandedRender } from './arriving-renders.ts';
import type { Render } from './fetch-render.ts';
import { keepScreen } from './keep-screen.ts';
import { pageState, type Router } from './page-state.ts';
import { type RenderFetcher, TIMEOUT_MS } from './render-fetcher.ts';
import type { RenderedPaths } from './rendered-paths.ts';
import type { ShownErrors } from './shown-errors.ts';
import type { UnsavedInput } from './unsaved-input.ts';

/** For about this long after a refresh, the router prefetches the page's links again. */
const PREFETCH_MS = 500;

export interface HandoverHost {
  router: Router;
  /** A render has been shown. `reports` are those of its live pages, whether the pages were mounted or not. */
  shown(reports: Progress[]): void;
}

/** What a handover works with. All of it lasts as long as the tab. */
export interface Handover {
  host: HandoverHost;
  requests: ViewerRequests;
  input: UnsavedInput;
  errors: ShownErrors;
  paths: RenderedPaths;
  fetcher: RenderFetcher;
  arriving: ArrivingRenders;
}

export const currentAddress = () => location.pathname + location.search;

/**
 * Has the router refresh, and resolves once the result is on screen or has failed.
 *
 * `render` answers the router's request for the current address, unless the viewer has navigated or run an action in
 * the meantime. With no `render`, each request is fetched when the router makes it. With `unreadable`, the router's
 * requests go to the server uninspected.
 */
export async function handToRouter(
  { host, requests, input, errors, paths, fetcher, arriving }: Handover,
  render?: Render | 'unreadable',
): Promise<Outcome> {
  const { epoch } = requests;
  const address = currentAddress();
  const route = shownRoute();
  const isUninspected =
    render === 'unreadable' || hasFailed('router') || process.env.NODE_ENV === 'development';
  const handed: HandedRender[] = [];
  /** The render that was fetched ahead, until the router takes it. */
  let unclaimed = typeof render === 'object' ? render : undefined;
  let routerAsked = false;
  let fail!: () => void;
  const failed = new Promise<'failed'>((resolve) => {
    fail = () => resolve('failed');
  });

  const isForCurrentAddress = (url: URL) => withoutMarker(url) === currentAddress();

  /** The router asks for the path in the address bar, which may not be the path that the page was rendered for. */
  function requestFor(url: URL, headers: Headers) {
    const path = isForCurrentAddress(url) && !route.isIntercepted ? paths.note() : url.pathname;
    return path === url.pathname ? { url: `${url}`, headers } : renderRequest(path, location.search);
  }

  function claim(url: URL): Render | undefined {
    if (requests.epoch !== epoch || withoutMarker(url) !== address) return undefined;
    const claimed = unclaimed;
    unclaimed = undefined;
    return claimed;
  }

  async function answer(url: URL, headers: Headers): Promise<Response> {
    routerAsked = true;
    headers.set(RENDER_HEADER, '1');
    if (isUninspected) return fetch(url, { headers });
    const request = requestFor(url, headers);
    const fetched = claim(url) ?? (await fetcher.fetch(request.url, request.headers));
    if (fetched === 'unreadable') return fetch(url, { headers });
    if (typeof fetched === 'object') {
      handed.push({ ...fetched, onShown: errors.showing(fetched.payload) });
      void fetched.ended.then((isWhole) => {
        if (!isWhole) fail();
      });
      return fetched.response;
    }
    // The router must never hear of a failure, so its request stays unanswered. It goes on showing what it has, until a
    // later refresh replaces this one.
    fail();
    return new Promise(() => {});
  }

  // A request for any other address is a navigation of the viewer's, and is left alone.
  requests.answer = (url, headers) =>
    isForCurrentAddress(url) || route.holds(url.pathname) ? answer(url, headers) : undefined;
  requests.noPrefetchUntil = performance.now() + PREFETCH_MS;
  pageState.isApplying = true;
  let outcome: Outcome = 'shown';
  const noteOutcome = (isSame: boolean) => {
    outcome = isSame ? 'same' : 'shown';
  };
  const timer = setTimeout(fail, TIMEOUT_MS.longest);
  try {
    const failure = await Promise.race([host.router.refresh(keepScreen(input, noteOutcome)), failed]);
    if (failure) return failure;
  } finally {
    clearTimeout(timer);
    pageState.isApplying = false;
    requests.answer = undefined;
    requests.noPrefetchUntil = performance.now() + PREFETCH_MS;
    unclaimed?.stop.abort();
  }

  const isSameAddress = currentAddress() === address;
  // The router refreshed, and no request was seen, not even as the viewer's. So its requests have changed their form.
  if (!routerAsked && unclaimed && requests.epoch === epoch && isSameAddress) noteFailure('router');
  for (const each of handed) arriving.follow(each);
  if (isSameAddress) host.shown(handed.flatMap(({ payload }) => payload.reports));
  return outcome;
}
