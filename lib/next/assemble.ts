/**
 * Builds the object that `createPubSub` gives. The backend knows nothing of Next.js, so this is where its parts are
 * joined to Next.js's requests and caches.
 */
import { Issuer, type LiveOptions } from '../backend/access/issuer.ts';
import { live, liveChannel, liveList } from '../backend/access/live.ts';
import { revoke } from '../backend/access/revoke.ts';
import { isDefaultAGuess } from '../backend/database/default-database.ts';
import { createInstance } from '../backend/instance.ts';
import { Waker } from '../backend/log/waker.ts';
import { broadcast, type BroadcastOptions } from '../backend/publish/broadcast.ts';
import { flash } from '../backend/publish/flash.ts';
import { QueryAnalyser } from '../backend/queries/analyser.ts';
import { track } from '../backend/queries/track.ts';
import { Patience } from '../backend/access/patience.ts';
import { subscribe } from '../backend/subscribers/subscribe.ts';
import type { TopicValue } from '../shared/resources/escape.ts';
import type { AnyResource } from '../shared/resources/resource.ts';
import type { Subject } from '../shared/resources/subject.ts';
import { CachedReads } from './cached-reads.ts';
import { Caches } from './caches.ts';
import { LiveRoutes } from './live-route.ts';
import { PageTickets } from './page-ticket.ts';
import type { PubSub } from './pubsub.ts';
import { isShared, renderHook } from './render-hook.ts';
import { RequestReads } from './request-reads.ts';
import { routesOf } from './routes.ts';

function definitionOf(resource: AnyResource) {
  if (typeof resource === 'function') return (resource as AnyResource).$definition;
  throw new TypeError('The first argument must be a resource, such as Post, from resource().');
}

/** Call this before a ticket is issued, since a ticket expires and Next.js would keep it. */
async function limitCaching(ticketLifeMs: number): Promise<void> {
  const next = renderHook();
  if (!next) return;
  await next.markDynamic();
  const context = next.context();
  const halfLifeSeconds = Math.ceil(ticketLifeMs / 2 / 1000);
  if (isShared(context) || context?.kind === 'private') await next.limitCache(halfLifeSeconds, []);
}

/** Gives the public `pubsub`, and the insides that the command, relays and tests use. */
export function assemble(name: string, onClosing: () => void) {
  const instance = createInstance(name);
  const { store, poller, tables, limits, diagnostics, start } = instance;
  const issuer: Issuer = new Issuer(name, poller, limits, {
    guards: () => pages.guards(),
    session: currentSession,
  });
  const caches = new Caches(instance);
  const analyser = new QueryAnalyser(instance);
  const cachedReads = new CachedReads(instance, analyser, caches);
  const patience = new Patience(instance);
  const parts = {
    issuer,
    analyser,
    diagnostics,
    widenings: instance.widenings,
    checks: instance.checks,
    caches,
    cachedReads,
    patience,
  };
  const liveRoutes = new LiveRoutes(instance, { ...parts, route: (): string | undefined => pages.route });
  const reads = new RequestReads(analyser, cachedReads, liveRoutes.handling, diagnostics);
  const pages = new PageTickets(instance, { ...parts, reads });
  poller.onHead = (head) => caches.note(head);
  /** A render goes on without a ticket. Any other caller, such as a script, gets the error. */
  const attempt: Patience['attempt'] = (work) =>
    renderHook()?.context()?.kind === 'render' ? patience.attempt(work) : work();
  const loading = { log: store, issuer, tables, caches, diagnostics, attempt };
  const waker = new Waker(instance);
  let closing: Promise<void> | undefined;

  async function currentSession() {
    const sessions = instance.sessions();
    const next = renderHook();
    const context = next?.context();
    // What Next.js is caching for all viewers has no viewer of its own.
    if (!sessions || isShared(context)) return undefined;
    const inHandler = liveRoutes.handling.getStore()?.sessionArguments?.();
    if (inHandler) return sessions.current(...(inHandler as Parameters<typeof sessions.current>));
    if (context || !next) return sessions.current();
    // This is a script, `getServerSideProps` or the like, where Next.js's `headers()` throws.
    try {
      return await sessions.current();
    } catch {
      diagnostics.notice(
        'A ticket was issued where session.current() cannot find the request, so it does not end with a session. ' +
          'In an API route, wrap the handler in pubsub.liveRoute(), which passes the request on.',
      );
      return undefined;
    }
  }

  async function close() {
    onClosing();
    await waker.close();
    await caches.close();
    await instance.close();
  }

  /** Wraps a method so that it starts the instance's background work, which nothing does until it is used. */
  const started =
    <Args extends unknown[], Value>(call: (...args: Args) => Promise<Value>) =>
    async (...args: Args) => {
      start();
      return call(...args);
    };
  /** The same, for a method that issues a ticket. */
  const issuing =
    <Args extends unknown[], Value>(call: (...args: Args) => Promise<Value>) =>
    async (...args: Args) => {
      await limitCaching(limits.ticketLifeMs);
      start();
      return call(...args);
    };

  const pubsub: PubSub = {
    // The entry point for Server Components replaces this.
    livePage: () => () =>
      Promise.reject(new Error('A live page renders only as a Server Component of Next.js.')),
    liveRoute: ((handler: () => unknown) => liveRoutes.liveRoute(handler)) as PubSub['liveRoute'],
    liveProcedure: (call) => liveRoutes.liveProcedure(call),
    broadcast: started((subject: Subject, event: string, options: BroadcastOptions = {}): Promise<unknown> =>
      broadcast(instance, subject, event, options),
    ) as unknown as PubSub['broadcast'],
    live: issuing((resource: AnyResource, load: () => unknown, options: LiveOptions = {}) =>
      live(loading, definitionOf(resource), load, options),
    ) as PubSub['live'],
    liveList: issuing(
      (
        resource: AnyResource,
        topic: string | readonly TopicValue[],
        load: () => unknown,
        options: LiveOptions = {},
      ) => liveList(loading, definitionOf(resource), topic, load, options),
    ) as PubSub['liveList'],
    liveChannel: issuing((subject, options = {}) => liveChannel(loading, subject, options)),
    subscribe: started((subject, handler, options = {}) => subscribe(instance, subject, handler, options)),
    cacheTags: (dependencies) => cachedReads.tagsOf(dependencies),
    track(client) {
      const { client: patched, tracked } = track(client, name, () => reads.listenerNow());
      pages.isTracking = true;
      analyser.clients.add(tracked);
      tracked.onCommit.set(name, () => waker.noteCommit(tracked));
      // The app's URL is in a variable that we do not know of. Its pages would follow an empty database of our own.
      const database = store.usesDefault && isDefaultAGuess() ? tracked.database?.() : undefined;
      if (database) instance.configure({ database });
      return patched;
    },
    get database() {
      return instance.database;
    },
    routes: routesOf(instance),
    subscribers: instance.durables.admin,
    flash: started((subject, level, text, options) => flash(instance, subject, level, text, options?.tx)),
    revoke: started((target, options) => revoke(instance, target, options?.tx)),
    close: () => (closing ??= close()),
  };
  const openPage = issuing(pages.open.bind(pages));
  /** The ticket of a page that has already read all that it will. */
  const pageTicket = async (...args: Parameters<typeof openPage>) =>
    (await (await openPage(...args)).ticket('complete'))!.ticket;
  return {
    pubsub,
    insides: Object.assign(instance, {
      pages,
      openPage,
      pageTicket,
      analyser,
      handling: liveRoutes.handling,
    }),
  };
}

export type Insides = ReturnType<typeof assemble>['insides'];
