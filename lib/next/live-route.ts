/**
 * `pubsub.liveRoute` and `pubsub.liveProcedure`: the server's side of live queries.
 *
 * A wrapped handler runs as it always did. If the request has asked for a ticket, a read scope is opened first, and the
 * response gets the ticket for what the handler read. A request that has not asked costs no query of ours.
 *
 * Nothing here needs Next.js. Where it runs, its caches are brought up to date first, as for a live page.
 */
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Instance } from '../backend/instance.ts';
import { type Handling, LiveRequest } from '../backend/scopes/live-request.ts';
import { addTicketsTo } from '../backend/scopes/node-response.ts';
import type { Patience } from '../backend/access/patience.ts';
import type { ScopeParts, ScopeStart } from '../backend/scopes/read-scope.ts';
import { startPosition } from '../backend/scopes/start-position.ts';
import { withTickets } from '../backend/scopes/web-response.ts';
import { ASK_HEADER } from '../shared/protocol/query-tickets.ts';
import type { CachedReads } from './cached-reads.ts';
import type { Caches } from './caches.ts';
import { guardCookies, guardExchange } from './render-cookies.ts';
import { renderHook } from './render-hook.ts';

type Handler = (this: unknown, ...args: unknown[]) => unknown;

/** What tRPC gives a middleware. Version 10 has `rawInput`, and version 11 `getRawInput`. */
export interface ProcedureCall<Result> {
  type: string;
  path: string;
  rawInput?: unknown;
  getRawInput?(): Promise<unknown>;
  next(): Promise<Result>;
}

interface Parts extends ScopeParts {
  caches: Caches;
  cachedReads: CachedReads;
  patience: Patience;
  /** The `route` option. */
  route(): string | undefined;
}

const isWebRequest = (value: unknown): value is Request =>
  typeof (value as Request | undefined)?.headers?.get === 'function';

/** Hono's server replaces the global `Response`, so `instanceof` would miss what `fetch` gives. */
const isWebResponse = (value: unknown): value is Response =>
  typeof (value as Response | undefined)?.status === 'number' && isWebRequest(value);

const isNodeResponse = (value: unknown): value is ServerResponse =>
  typeof (value as ServerResponse | undefined)?.setHeader === 'function';

/** Express cuts a router's mount path off `url`. */
function urlOf({ url, originalUrl, headers }: IncomingMessage & { originalUrl?: string }): URL {
  const origin = URL.canParse(`http://${headers.host}`)
    ? new URL(`http://${headers.host}`).origin
    : 'http://localhost';
  const address = origin + (originalUrl ?? url);
  return new URL(URL.canParse(address) ? address : origin);
}

/** A `Request` with the same address and headers, so that one `session.current` serves every kind of handler. */
function webRequestOf(request: IncomingMessage): Request {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(request.headers)) {
    // HTTP/2 has headers such as `:path`, which `Headers` refuses.
    if (!name.startsWith(':')) for (const value of [values].flat()) headers.append(name, value);
  }
  return new Request(urlOf(request), { headers });
}

/**
 * Outside Next.js no route is known. Segments that look like ids are left out, so that one route has one name in the
 * log.
 */
const routeOf = ({ pathname }: URL) =>
  pathname.replace(/[^/]*(\d|%|[^/]{25})[^/]*/g, (segment) => (/^v\d+$/.test(segment) ? segment : '[id]'));

/** The response that Next.js would make of `notFound()` or `forbidden()`, or one that was thrown. It needs a ticket too. */
function responseOfThrown(thrown: unknown): Response | undefined {
  const digest = `${(thrown as { digest?: unknown } | undefined)?.digest}`;
  if (digest === 'NEXT_NOT_FOUND') return new Response(null, { status: 404 });
  const status = /^NEXT_HTTP_ERROR_FALLBACK;(\d+)$/.exec(digest)?.[1];
  return status ? new Response(null, { status: Number(status) }) : undefined;
}

export class LiveRoutes {
  readonly handling = new AsyncLocalStorage<Handling>();

  constructor(
    private readonly instance: Instance,
    private readonly parts: Parts,
  ) {}

  liveRoute(handler: Handler): Handler {
    if (typeof handler !== 'function')
      throw new TypeError(
        'liveRoute() takes a handler: a function of a Request, or of a request and a response.',
      );
    guardCookies();
    const serve = (call: () => unknown, [request, response, next]: unknown[]) => {
      // One wrapped handler may call another, and the outer one makes the ticket.
      // A callback of another request's connection may run in that request's context.
      const outer = this.handling.getStore();
      if (outer?.listener && (isWebRequest(request) || outer.request === request)) return call();
      if (isWebRequest(request)) return this.#serveWeb(request, call);
      if (isNodeResponse(response)) return this.#serveNode(request as IncomingMessage, response, next, call);
      return call();
    };
    return function (...args) {
      return serve(() => handler.apply(this, args), args);
    };
  }

  async liveProcedure<Result>(call: ProcedureCall<Result>): Promise<Result> {
    const batch = this.handling.getStore()?.batch;
    if (!batch || call.type !== 'query') return call.next();
    // tRPC reports bad input itself, when the procedure asks for it.
    const input = call.getRawInput ? await call.getRawInput().catch(() => undefined) : call.rawInput;
    return batch.runProcedure(call.path, input, () => call.next());
  }

  #serveWeb(request: Request, call: () => unknown): unknown {
    const handling = { sessionArguments: () => [request] };
    const ask = request.headers.get(ASK_HEADER);
    if (!ask || !this.#isWatching()) return this.handling.run(handling, call);
    return this.#open(new URL(request.url), ask, handling).then(async (live) => {
      let response: unknown;
      try {
        response = await live.run(call);
      } catch (thrown) {
        if (isWebResponse(thrown)) throw await withTickets(live, thrown);
        response = responseOfThrown(thrown);
        if (!response) throw thrown;
      }
      if (!isWebResponse(response)) return response;
      // A stream makes its next chunk in the context of whoever reads it.
      return live.run(() => withTickets(live, response));
    });
  }

  #serveNode(
    request: IncomingMessage,
    response: ServerResponse,
    next: unknown,
    call: () => unknown,
  ): unknown {
    const handling = { request, sessionArguments: () => [webRequestOf(request), request, response] };
    const ask = request.headers[ASK_HEADER];
    if (!ask || !this.#isWatching()) return this.handling.run(handling, call);
    guardExchange({ request, response });
    return this.#open(urlOf(request), `${ask}`, handling).then(async (live) => {
      const untilSent = addTicketsTo(response, live, (error) =>
        this.parts.diagnostics.report('A response could not be sent', error),
      );
      try {
        return await live.run(() => {
          // A handler may query in a listener for the request's body, which would run in the socket's context.
          request.emit = AsyncResource.bind(request.emit.bind(request));
          return call();
        });
      } catch (error) {
        // An error handler would destroy a response that the app has sent, and that we still hold.
        await untilSent();
        // Express 4 catches what a handler throws at once, and would leave our rejected promise unhandled.
        if (typeof next !== 'function') throw error;
        return next(error);
      }
    });
  }

  #isWatching(): boolean {
    if (this.instance.tables.wanted.length > 0) return true;
    this.parts.diagnostics.notice(
      "liveRoute() has no table to watch, so its queries are not live. Name them: createPubSub({ tables: 'all' }).",
    );
    return false;
  }

  async #open(url: URL, ask: string, handling: Handling): Promise<LiveRequest> {
    const { cachedReads, route } = this.parts;
    const context = renderHook()?.context();
    const name = context?.route?.replace(/\/route$/, '') ?? routeOf(url);
    const scope = await this.handling.run(handling, () => this.#openScope(name, url));
    return new LiveRequest(
      { ...this.parts, handling: this.handling },
      {
        url,
        isBatch: ask === 'calls',
        scope,
        route: route(),
        cachedReads: () => (context ? cachedReads.servedTo(context) : []),
      },
      handling,
    );
  }

  /** Undefined if that fails, which is reported. */
  async #openScope(name: string, url: URL): Promise<Omit<ScopeStart, 'session'> | undefined> {
    const { analyser, caches, patience, diagnostics } = this.parts;
    try {
      this.instance.start();
      const head = await patience.attempt(() => startPosition(this.instance, this.parts));
      if (head === undefined) return undefined;
      await analyser.ready();
      return {
        name,
        key: url.pathname + url.search,
        position: await caches.enter(name, head),
        beganAt: performance.now(),
      };
    } catch (error) {
      diagnostics.report("A live query's ticket could not be made", error);
      return undefined;
    }
  }
}
