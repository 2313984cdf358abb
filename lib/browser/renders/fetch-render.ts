import { noteFailure } from '../../shared/protocol/failed-assumptions.ts';
import { RENDER_HEADER } from '../../shared/protocol/progress.ts';
import { isDocument, isNewBuild, isPayload, Payload, withoutMarker } from '../document/next-internals.ts';
import { answerAt } from '../document/viewer-requests.ts';

/** How long a render's slow parts are waited for: once a live page has said that the rest is there, and with no such word. */
const STRAGGLER_MS = { reported: 250, unreported: 3000 };
const CHECK_MS = 50;

export interface Render {
  payload: Payload;
  /** For the router. It may still be arriving, and it never fails: one that breaks off just stays unfinished. */
  response: Response;
  /** Whether all of it came. */
  ended: Promise<boolean>;
  stop: AbortController;
}

/** `deploy` and `leave` take a full load, and `unreadable` a request of the router's own. */
export type Fetched = Render | 'failed' | 'deploy' | 'leave' | 'unreadable';

export interface RenderRequest {
  url: string;
  headers: Headers;
  stop: AbortController;
  /** A live page is expected to say when all but its slow parts have come. */
  hasLivePage: boolean;
  /** The headers have come, and with them any cookies. */
  onAnswered(): void;
  /** Asked before each later part is passed on. */
  accepts(payload: Payload): boolean;
}

/**
 * Asks the server for a render, as `router.refresh()` would. That call turns any failure into a full page load, so the
 * router gets only what has been looked at.
 */
export async function fetchRender(request: RenderRequest): Promise<Fetched> {
  const { url, headers, stop } = request;
  headers.set(RENDER_HEADER, '1');
  const init = { headers, cache: 'no-store', signal: stop.signal } as const;
  try {
    const response = await fetch(url, init);
    const { status, ok, redirected } = response;
    request.onAnswered();
    const address = (text: string) => new URL(text).origin + withoutMarker(new URL(text));
    if ((redirected && ok && address(response.url) !== address(url)) || status === 401 || status === 403)
      return 'leave';
    if (isPayload(response)) return ok || status >= 500 ? await read(response, request) : 'leave';
    if (!ok || !isDocument(await response.text())) return 'failed';
    noteFailure('request');
    return 'unreadable';
  } catch {
    // A redirect to another site's sign-in fails like a dead server.
    const probe = await fetch(url, { ...init, method: 'HEAD', redirect: 'manual' }).catch(() => undefined);
    return probe?.type === 'opaqueredirect' ? 'leave' : 'failed';
  }
}

async function read(source: Response, { url, stop, hasLivePage, accepts }: RenderRequest): Promise<Fetched> {
  const payload = new Payload();
  let output!: ReadableStreamDefaultController<Uint8Array>;
  const body = new ReadableStream<Uint8Array>({ start: (controller) => void (output = controller) });
  let isHandedOver = false;
  async function pass() {
    for (let reader = source.body!.getReader(), part; !(part = await reader.read()).done;) {
      payload.add(part.value);
      if (isHandedOver && !accepts(payload)) return (stop.abort(), false);
      output.enqueue(part.value);
    }
    // A payload in which no root can be found is in a form that is new to us, and not cut short.
    if (payload.hasRoot && !payload.isWhole) return false;
    output.close();
    return true;
  }
  const [began, ended] = [performance.now(), pass().catch(() => false)];
  let isWhole: boolean | undefined;
  const patience = () =>
    payload.reports.length > 0 ? STRAGGLER_MS.reported : hasLivePage ? Infinity : STRAGGLER_MS.unreported;
  while (isWhole === undefined && !(payload.hasRoot && performance.now() - began > patience()))
    isWhole = await Promise.race([ended, new Promise<undefined>((check) => setTimeout(check, CHECK_MS))]);
  if (isWhole === false) return 'failed';
  if (!payload.hasRoot) {
    noteFailure('payload');
    return 'unreadable';
  }
  if (isNewBuild(source, payload)) return 'deploy';
  if (payload.leavesSite) return 'leave';
  isHandedOver = true;
  return { payload, response: answerAt(url, body, { headers: source.headers }), ended, stop };
}
