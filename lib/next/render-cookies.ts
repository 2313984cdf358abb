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
import { createHash } from 'node:crypto';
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

/** A long run of letters and digits, as in a token. Nobody else has such a cookie. */
const looksLikeToken = (pair: string) =>
  (pair.slice(pair.indexOf('=')).match(/[\w+/-]{16,}/g) ?? []).some(
    (run) => /\d/.test(run) && /[a-z]/i.test(run),
  );

/** A login's cookie names its viewer even if the value is short, unless that is only a flag. */
const namesViewer = (pair: string) =>
  looksLikeToken(pair) ||
  (/sess|sid$|token|login/i.test(nameOf(pair)) && !/=(\d|true|false|yes|no)$/i.test(pair));

/** All that tells a browser with no token from another. */
function fingerprintOf({ headers, socket }: IncomingMessage): string {
  const traits = [headers.cookie, headers['user-agent'], headers['x-forwarded-for'], socket.remoteAddress];
  return createHash('sha256').update(traits.join('\n')).digest('base64url');
}

/**
 * The names of the cookies that were deleted, by whose they were, the oldest first. A viewer is known by a token that was
 * deleted, or else by a fingerprint. A pair such as `theme=dark` would not do, since many viewers have it.
 */
type Deletions = Map<string, { names: string[]; at: number }>;

function noteDeletions({ request, response }: Exchange, deletions: Deletions): void {
  const names = cookiesSetBy(response).filter(isDeletion).map(nameOf);
  if (names.length === 0) return;
  const now = performance.now();
  const tokens = pairsSentBy(request).filter((pair) => names.includes(nameOf(pair)) && namesViewer(pair));
  for (const viewer of [...tokens, fingerprintOf(request)]) deletions.set(viewer, { names, at: now });
  for (const [viewer, { at }] of deletions) {
    if (now - at < REMEMBER_DELETION_MS) break;
    deletions.delete(viewer);
  }
}

function dropRenewals({ request, response }: Exchange, deletions: Deletions, beganAt: number): void {
  const cookies = cookiesSetBy(response);
  if (cookies.length === 0) return;
  const sentPairs = pairsSentBy(request);
  const deletedSince = (viewer: string, time: number) => {
    const deletion = deletions.get(viewer);
    return deletion && deletion.at > time ? deletion.names : [];
  };
  // Two viewers may have one fingerprint. A request that began after the deletion, and still has the cookie, is another's.
  const deletedNames = [
    ...sentPairs.flatMap((pair) => deletedSince(pair, performance.now() - REMEMBER_DELETION_MS)),
    ...deletedSince(fingerprintOf(request), beganAt),
  ];
  const isRenewal = (cookie: string) =>
    sentPairs.includes(pairOf(cookie)) || deletedNames.includes(nameOf(cookie));
  const kept = cookies.filter((cookie) => isDeletion(cookie) || !isRenewal(cookie));
  if (kept.length < cookies.length) response.setHeader('set-cookie', kept);
}

const { deletions, guarded } = processWide('cookies', () => ({
  deletions: new BoundedMap(MAX_DELETIONS) as Deletions,
  guarded: new WeakSet<ServerResponse>(),
}));

/** Guards one response. A server that loads its routes lazily has begun its first request before `guardCookies` runs. */
export function guardExchange(exchange: Exchange): void {
  const { request, response } = exchange;
  if (!(request.headers.cookie ?? request.headers[ASK_HEADER]) || guarded.has(response)) return;
  guarded.add(response);
  const beganAt = performance.now();
  // Node.js calls `writeHead` for every response, and that is the last moment at which headers can be changed.
  const { writeHead } = response;
  response.writeHead = function (this: ServerResponse, ...args: Parameters<typeof writeHead>) {
    if (request.headers[RENDER_HEADER] && !this.headersSent) dropRenewals(exchange, deletions, beganAt);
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
