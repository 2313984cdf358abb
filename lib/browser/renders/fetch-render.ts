// Asks the server for a render, as `router.refresh()` would, and says what came back.
//
// The router turns any failure into a full page load, so it must get only an answer that has been inspected. Waiting
// for the whole answer would let one slow panel hold the page back. So a render is returned as soon as its main part
// has arrived, and each later chunk is inspected before the router can read it.
import { noteFailure } from '../../shared/protocol/failed-assumptions.ts';
import { RENDER_HEADER } from '../../shared/protocol/progress.ts';
import { isDocument, isNewBuild, isPayload, Payload, withoutMarker } from '../document/next-internals.ts';
import { answerAt } from '../document/viewer-requests.ts';

/**
 * How long an unfinished render is waited for, from its headers on: `reported` if a live page in it has reported that
 * all outside `Suspense` is there, and `unreported` if the page has no live page that could report so.
 */
const SLOW_PARTS_WAIT_MS = { reported: 250, unreported: 3000 };
/** How often that wait is checked. */
const CHECK_MS = 50;

export interface Render {
  payload: Payload;
  /** For the router. Its body may still be arriving, and never fails: a body that breaks off stays unfinished. */
  response: Response;
  /** Resolves when the answer ends, to whether all of it arrived. */
  ended: Promise<boolean>;
  stop: AbortController;
}

/**
 * A render, or why there is none:
 *
 *   failed       the server is down, a proxy answered in its place, or the answer broke off: try again later
 *   deploy       the server runs another build: the page needs a full load
 *   leave        the request was refused or redirected, as to a sign-in: the page needs a full load
 *   unreadable   Next.js answered in a form that is not known here: the router must make the request itself
 */
export type Fetched = Render | 'failed' | 'deploy' | 'leave' | 'unreadable';

export interface RenderRequest {
  url: string;
  headers: Headers;
  stop: AbortController;
  /** If so, the render is expected to report when all but its slow parts have arrived. */
  hasLivePage: boolean;
  /** Called when the headers have arrived, and with them any cookies. */
  onAnswered(): void;
  /** Asked for each chunk that arrives after the render was returned. False aborts the render. */
  accepts(payload: Payload): boolean;
}

function comparableAddress(href: string): string {
  const url = new URL(href);
  return url.origin + withoutMarker(url);
}

export async function fetchRender(request: RenderRequest): Promise<Fetched> {
  const { url, headers, stop } = request;
  headers.set(RENDER_HEADER, '1');
  const init = { headers, cache: 'no-store', signal: stop.signal } as const;
  try {
    const response = await fetch(url, init);
    const { status, ok, redirected } = response;
    request.onAnswered();
    const wentElsewhere = redirected && ok && comparableAddress(response.url) !== comparableAddress(url);
    if (wentElsewhere || status === 401 || status === 403) return 'leave';
    // A payload with a server error is read too, since `ShownErrors` decides when an error goes on screen.
    if (isPayload(response)) return ok || status >= 500 ? await read(response, request) : 'leave';
    if (!ok || !isDocument(await response.text())) return 'failed';
    // Next.js sent a whole document, so it did not recognise the request as one for a render.
    noteFailure('request');
    return 'unreadable';
  } catch {
    // A redirect to another site's sign-in fails just as a dead server does. A request that does not follow redirects
    // tells the two apart.
    const probe = await fetch(url, { ...init, method: 'HEAD', redirect: 'manual' }).catch(() => undefined);
    return probe?.type === 'opaqueredirect' ? 'leave' : 'failed';
  }
}

/** Reads a payload until it has ended, or until only its slow parts are missing. */
async function read(source: Response, { url, stop, hasLivePage, accepts }: RenderRequest): Promise<Fetched> {
  const payload = new Payload();
  let output!: ReadableStreamDefaultController<Uint8Array>;
  const body = new ReadableStream<Uint8Array>({
    start(controller) {
      output = controller;
    },
  });
  let isReturned = false;

  /** Copies the answer into `payload` and `body`, and resolves to whether all of it arrived. */
  async function copy(): Promise<boolean> {
    const reader = source.body!.getReader();
    for (;;) {
      const { done, value } = await reader.read();
      if (done) break;
      payload.add(value);
      if (isReturned && !accepts(payload)) {
        stop.abort();
        return false;
      }
      output.enqueue(value);
    }
    // A payload in which no root can be found is not cut short: it is in a form that is not known here.
    if (payload.hasRoot && !payload.isWhole) return false;
    output.close();
    return true;
  }

  function maxWaitMs(): number {
    if (payload.reports.length > 0) return SLOW_PARTS_WAIT_MS.reported;
    return hasLivePage ? Infinity : SLOW_PARTS_WAIT_MS.unreported;
  }

  const began = performance.now();
  const ended = copy().catch(() => false);
  const hasWaitedEnough = () => payload.hasRoot && performance.now() - began > maxWaitMs();
  /** Undefined while the answer is still arriving. */
  let isWhole: boolean | undefined;
  while (isWhole === undefined && !hasWaitedEnough())
    isWhole = await Promise.race([ended, new Promise<undefined>((check) => setTimeout(check, CHECK_MS))]);

  if (isWhole === false) return 'failed';
  if (!payload.hasRoot) {
    noteFailure('payload');
    return 'unreadable';
  }
  if (isNewBuild(source, payload)) return 'deploy';
  if (payload.leavesSite) return 'leave';
  isReturned = true;
  return { payload, response: answerAt(url, body, { headers: source.headers }), ended, stop };
}
