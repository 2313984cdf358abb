/**
 * Wraps `fetch` and `XMLHttpRequest`, through which every HTTP client goes, so that no query function need change. A
 * request that belongs to a query asks for a ticket, and the ticket of its response is given to that query.
 */
import { RENDER_HEADER } from '../../shared/protocol/progress.ts';
import {
  ASK_HEADER,
  IN_BODY,
  procedurePaths,
  type QueryTicket,
  TICKET_HEADER,
} from '../../shared/protocol/query-tickets.ts';
import { BoundedMap } from '../../shared/support/maps.ts';
import { routerRequestKind } from '../document/next-internals.ts';
import { isRelayPolling, isWrite, viewerRequests } from '../document/viewer-requests.ts';
import { type Call, callsTo, takeTicketsFromBody } from './calls.ts';
import type { Load } from './load.ts';
import { type Owners, ownersNow } from './owners.ts';

/** The origins beside the page's own that the app has named. A new header on a request to any other would break CORS. */
export const namedOrigins = new Set<string>();

/** The viewer's writing requests that have not been answered. */
export const writesUnderWay = new Set<Promise<void>>();

/**
 * The browser's cache may hold a response from a request that did not ask, and so has no ticket. Requests that ask go
 * past the cache, except to these addresses, whose server has been seen to give no tickets.
 */
const notLive = new BoundedMap<string, true>(1000);

const LAST_TICKETS_MS = 2000;

/** What to do with one request. */
interface Plan {
  /** The headers to add. */
  headers: Record<string, string>;
  skipsCache: boolean;
  /** Aborts the request, if only a refetch of ours is waiting for it. */
  stop?: AbortSignal;
  calls: Call[];
  /** Call this when the request is sent. */
  onSend(): void;
  /** Call this when the response's headers have come, or with 0 when the request has failed. */
  onAnswer(status: number, ticketHeader?: string | null): void;
}

/**
 * A refetch's request is marked, so that it prolongs no login. The viewer's own write must never be: it may be a
 * sign-in. So where the owner is unsure, a write is marked only if a refetch has yet to make its request.
 */
function isRefetch({ loads, likeliest }: Owners, writes: boolean): boolean {
  if (likeliest) return likeliest.background !== undefined;
  const refetches = loads.filter(({ background }) => background);
  if (!writes) return refetches.length > 0;
  return refetches.some((load) => load.requestsUnderWay < refetches.length && load.status === undefined);
}

/** A write that starts in a click or a submit is the viewer's own, unless a query is known to have made it. */
function ownersOf(writes: boolean, signal?: AbortSignal | null): Owners {
  const owners = ownersNow(signal);
  const isByGesture = window.event instanceof UIEvent || window.event instanceof SubmitEvent;
  return writes && isByGesture && !owners.likeliest ? { loads: [] } : owners;
}

function noteWrite(): () => void {
  let end!: () => void;
  const write = new Promise<void>((resolve) => {
    end = resolve;
  });
  writesUnderWay.add(write);
  return () => {
    writesUnderWay.delete(write);
    end();
  };
}

function giveTicket(loads: Load[], header: string, origin: string): void {
  const ticket = JSON.parse(header) as QueryTicket;
  for (const load of loads) load.add({ ...ticket, origin, isShared: loads.length > 1 });
}

function planFor(url: URL, method: string | undefined, signal?: AbortSignal | null): Plan {
  const calls = callsTo(url);
  const writes = calls.length === 0 && isWrite(method);
  const owners: Owners =
    calls.length > 0 ? { loads: calls.flatMap(({ loads }) => loads) } : ownersOf(writes, signal);
  const { loads } = owners;
  const isOurs = isRefetch(owners, writes);
  const asks = loads.length > 0 && (url.origin === location.origin || namedOrigins.has(url.origin));
  const address = url.origin + url.pathname;
  let endWrite: (() => void) | undefined;
  for (const load of loads) {
    load.requestsUnderWay++;
    load.hasAsked ||= asks;
  }

  const headers: Plan['headers'] = {};
  if (asks) headers[ASK_HEADER] = calls.length > 0 ? 'calls' : 'route';
  if (asks && isOurs) headers[RENDER_HEADER] = '1';
  // A batch may also carry a call that the app has made outside any query.
  const isLoneCall = calls.length > 0 && loads.length === 1 && procedurePaths(url.pathname).length === 1;
  const soleOwner = isLoneCall ? loads[0] : owners.likeliest;
  return {
    headers,
    skipsCache: asks && !notLive.has(address),
    stop: soleOwner?.background,
    calls,
    onSend() {
      if (writes && !isOurs) endWrite = noteWrite();
    },
    onAnswer(status, ticketHeader) {
      endWrite?.();
      for (const load of loads) {
        load.requestsUnderWay--;
        load.status = status;
      }
      if (!asks) return;
      if (ticketHeader) notLive.delete(address);
      else if (status === 200) notLive.set(address, true);
      if (ticketHeader && ticketHeader !== IN_BODY) giveTicket(loads, ticketHeader, url.origin);
    },
  };
}

/** tRPC aborts a streamed batch as soon as it has the last result, and the last tickets come after that. */
function lateOnceAnswered(signal: AbortSignal, isAnswered: () => boolean): AbortSignal {
  if (signal.aborted) return signal;
  const late = new AbortController();
  const abort = () => late.abort(signal.reason);
  signal.addEventListener('abort', () => (isAnswered() ? setTimeout(abort, LAST_TICKETS_MS) : abort()));
  return late.signal;
}

async function fetchByPlan(send: typeof fetch, url: URL, input: RequestInfo | URL, init: RequestInit) {
  const request = input instanceof Request ? input : undefined;
  const given = init.signal ?? request?.signal;
  const plan = planFor(url, init.method ?? request?.method, given);
  let isAnswered = false;
  const signal = given && plan.calls.length > 0 ? lateOnceAnswered(given, () => isAnswered) : given;
  const changes: RequestInit = {};
  if (plan.headers[ASK_HEADER]) {
    changes.headers = new Headers(init.headers ?? request?.headers);
    for (const [name, value] of Object.entries(plan.headers)) changes.headers.set(name, value);
    if (plan.skipsCache) changes.cache = 'no-store';
    if (signal !== given) changes.signal = signal;
    if (plan.stop) changes.signal = signal ? (AbortSignal.any?.([signal, plan.stop]) ?? signal) : plan.stop;
  }
  let response: Response;
  plan.onSend();
  try {
    response = await send(input, changes.headers ? { ...init, ...changes } : init);
  } catch (error) {
    plan.onAnswer(0);
    throw error;
  }
  isAnswered = true;
  const ticketHeader = response.headers.get(TICKET_HEADER);
  plan.onAnswer(response.status, ticketHeader);
  return ticketHeader === IN_BODY && response.body
    ? takeTicketsFromBody(response, plan.calls, url.origin)
    : response;
}

function wrapFetch(): void {
  const send = fetch;
  globalThis.fetch = (input, init) => {
    const request = input instanceof Request ? input : undefined;
    let url: URL;
    try {
      url = new URL(request?.url ?? `${input}`, document.baseURI);
      const headers = new Headers(init?.headers ?? request?.headers);
      // Next.js's router and our own connection make requests while queries are under way.
      if (headers.has(RENDER_HEADER) || headers.has('rsc')) return send(input, init);
      if (routerRequestKind(headers) === 'action') return send(input, init).finally(noteWrite());
    } catch {
      // The caller should get the error that `fetch` itself gives for a bad address or header.
      return send(input, init);
    }
    return fetchByPlan(send, url, input, init ?? {});
  };
}

function sendByPlan(xhr: XMLHttpRequest, plan: Plan, url: URL): void {
  plan.onSend();
  for (const [name, value] of Object.entries(plan.headers)) xhr.setRequestHeader(name, value);
  // Another origin would have to allow this header too.
  if (plan.skipsCache && url.origin === location.origin) xhr.setRequestHeader('cache-control', 'no-cache');
  const abort = () => xhr.abort();
  const onChange = () => {
    if (xhr.readyState < xhr.HEADERS_RECEIVED) return;
    xhr.removeEventListener('readystatechange', onChange);
    plan.stop?.removeEventListener('abort', abort);
    // Asking for one header by name would log an error where CORS hides it.
    const hasTicket = xhr.getAllResponseHeaders().includes(TICKET_HEADER);
    plan.onAnswer(xhr.status, hasTicket ? xhr.getResponseHeader(TICKET_HEADER) : undefined);
  };
  xhr.addEventListener('readystatechange', onChange);
  plan.stop?.addEventListener('abort', abort);
}

function wrapXhr(): void {
  const { prototype } = XMLHttpRequest;
  const { open, send } = prototype;
  const opened = new WeakMap<XMLHttpRequest, [plan: Plan, url: URL]>();
  prototype.open = function (this: XMLHttpRequest, ...args: Parameters<typeof open>) {
    open.apply(this, args);
    // axios opens a request at once, and sends it only after reading a cookie, when nothing says whose it is.
    const url = new URL(args[1], document.baseURI);
    if (isRelayPolling(url)) opened.delete(this);
    else opened.set(this, [planFor(url, args[0]), url]);
  } as typeof open;
  prototype.send = function (body) {
    const request = opened.get(this);
    opened.delete(this);
    if (request) sendByPlan(this, ...request);
    send.call(this, body);
  };
}

// This runs on import, since clients such as oRPC's keep the `fetch` that they find when they are made.
// A test's simulated document may have no `fetch`.
if (typeof document !== 'undefined' && typeof fetch === 'function') {
  // That wrapper goes inside this one, so that it sees the mark of a refetch, and does not take it for the viewer's
  // request.
  viewerRequests();
  wrapFetch();
  wrapXhr();
}
