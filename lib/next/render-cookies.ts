// Keeps a live page's background renders from prolonging a login, or from undoing a sign-out.
//
// Many apps set their session cookie again on every response. A live page makes requests while nobody is at the screen,
// so its session would never time out. And if the viewer signs out while such a request is under way, perhaps in a tab
// that runs none of our code, the late response would bring the cookie back.
//
// So the response to a background render loses each Set-Cookie that repeats what the request sent, or that sets a
// cookie which another response has just deleted. Any other new value passes, since a login that rotates its token
// would end without it. The guard sits on Node.js's HTTP server, where it also sees the middleware's cookies. It cannot
// see those of a middleware that runs in another process.
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { keepTicketPrivate } from '../backend/scopes/node-response.ts';
import { RENDER_HEADER } from '../shared/protocol/progress.ts';
import { ASK_HEADER } from '../shared/protocol/query-tickets.ts';
import { BoundedMap } from '../shared/support/maps.ts';
import { processWide } from '../shared/support/process-wide.ts';

/** A deletion is remembered for longer than a request that carried the cookie can still be under way. */
const REMEMBER_DELETION_MS = 60_000;
const MAX_DELETIONS = 10_000;

interface Exchange {
  request: IncomingMessage;
  response: ServerResponse;
}

// Below, a "pair" is `name=value`, and a "cookie" is a whole Set-Cookie header: a pair and its attributes.
const pairsSentBy = ({ headers }: IncomingMessage) =>
  headers.cookie?.split(';').map((pair) => pair.trim()) ?? [];
const cookiesSetBy = (response: ServerResponse) =>
  [response.getHeader('set-cookie') ?? []].flat().map(String);
const pairOf = (cookie: string) => cookie.split(';')[0]!.trim();
const nameOf = (pairOrCookie: string) => pairOrCookie.split('=')[0]!.trim();

const EMPTY_VALUE = /^[^=]*=\s*(;|$)/;
const NO_TIME_LEFT = /;\s*max-age=(0|-\d+)\s*(;|$)/i;

function isDeletion(cookie: string): boolean {
  const expires = /;\s*expires=([^;]+)/i.exec(cookie)?.[1] ?? '';
  return EMPTY_VALUE.test(cookie) || NO_TIME_LEFT.test(cookie) || Date.parse(expires) <= Date.now();
}

/** When each pair was deleted, the oldest first. The value is in the key, so one viewer's sign-out affects no other. */
type Deletions = Map<string, number>;

function noteDeletions({ request, response }: Exchange, deletions: Deletions): void {
  const deletedNames = cookiesSetBy(response).filter(isDeletion).map(nameOf);
  if (deletedNames.length === 0) return;
  const now = performance.now();
  for (const pair of pairsSentBy(request)) {
    if (deletedNames.includes(nameOf(pair))) deletions.set(pair, now);
  }
  for (const [pair, deletedAt] of deletions) {
    if (now - deletedAt < REMEMBER_DELETION_MS) break;
    deletions.delete(pair);
  }
}

function dropRenewals({ request, response }: Exchange, deletions: Deletions): void {
  const sentPairs = pairsSentBy(request);
  const wasJustDeleted = (pair: string) =>
    performance.now() - (deletions.get(pair) ?? -Infinity) < REMEMBER_DELETION_MS;
  const deletedNames = sentPairs.filter(wasJustDeleted).map(nameOf);
  const isRenewal = (cookie: string) =>
    sentPairs.includes(pairOf(cookie)) || deletedNames.includes(nameOf(cookie));
  const cookies = cookiesSetBy(response);
  const kept = cookies.filter((cookie) => isDeletion(cookie) || !isRenewal(cookie));
  if (kept.length < cookies.length) response.setHeader('set-cookie', kept);
}

const { deletions, guarded } = processWide('cookies', () => ({
  deletions: new BoundedMap<string, number>(MAX_DELETIONS),
  guarded: new WeakSet<ServerResponse>(),
}));

/** Guards one response. A server that loads its routes lazily has begun its first request before `guardCookies` runs. */
export function guardExchange(exchange: Exchange): void {
  const { request, response } = exchange;
  if (!(request.headers.cookie ?? request.headers[ASK_HEADER]) || guarded.has(response)) return;
  guarded.add(response);
  // Node.js calls `writeHead` for every response, and that is the last moment at which headers can be changed.
  const { writeHead } = response;
  response.writeHead = function (this: ServerResponse, ...args: Parameters<typeof writeHead>) {
    if (request.headers[RENDER_HEADER] && !this.headersSent) dropRenewals(exchange, deletions);
    noteDeletions(exchange, deletions);
    if (!this.headersSent) keepTicketPrivate(response);
    return writeHead.apply(this, args);
  } as typeof writeHead;
}

/** Guards every HTTP server in this process. Each bundle calls this, and only the first call does anything. */
export function guardCookies(): void {
  processWide('cookieGuard', () =>
    subscribe('http.server.request.start', (message) => guardExchange(message as Exchange)),
  );
}
