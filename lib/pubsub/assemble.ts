import { isDeepStrictEqual } from 'node:util';
import { Issuer, type LiveOptions } from '../access/issuer.ts';
import { live, liveChannel, liveList } from '../access/live.ts';
import { revoke } from '../access/revoke.ts';
import { checkSessionOptions, type SessionOptions } from '../access/sessions.ts';
import type { TopicValue } from '../core/escape.ts';
import type { AnyResource } from '../core/resource.ts';
import type { Subject } from '../core/subject.ts';
import type { Dispatcher } from '../follow/dispatchers.ts';
import { Durables } from '../follow/durables.ts';
import { type AttachedRelay, relayFeed } from '../follow/relay-feed.ts';
import { subscribe } from '../follow/subscribe.ts';
import { Subscribers } from '../follow/subscribers.ts';
import { Periodic } from '../log/periodic.ts';
import { Poller } from '../log/poller.ts';
import { agreeOnRetention, trim } from '../log/retention.ts';
import { Store } from '../log/store.ts';
import { Writer } from '../log/writer.ts';
import { Caches } from '../next/caches.ts';
import { routesOf } from '../next/routes.ts';
import { pageTicket } from '../next/page-ticket.ts';
import { guardsOf, hasViewer, renderHook } from '../next/render-hook.ts';
import { Diagnostics } from '../operator/diagnostics.ts';
import { adjustableLimits, readRenderBudget } from '../operator/limits.ts';
import { broadcast, type BroadcastOptions } from '../publish/broadcast.ts';
import { flash } from '../publish/flash.ts';
import { readTablesOption } from '../tables/wanted.ts';
import { TableWatcher } from '../tables/watcher.ts';
import type { PubSub, PubSubOptions } from './pubsub.ts';

const UPKEEP_MS = 30_000;

function definitionOf(resource: AnyResource) {
  if (typeof resource === 'function') return (resource as AnyResource).$definition;
  throw new TypeError('The first argument must be a resource, such as Post, from resource().');
}

/** Puts the rooms of one instance together. Gives its public face, and what the command, relays and tests use. */
export function assemble(name: string, onClosing: () => void) {
  const { limits, adjust } = adjustableLimits();
  const diagnostics = new Diagnostics(name);
  const store = new Store(name);
  const poller = new Poller(store, () => limits.pollMs, diagnostics.report);
  const writer = new Writer(store, poller.announce);
  const retention = async () =>
    store.driver.config ? agreeOnRetention(store, limits.retentionMs, diagnostics) : limits.retentionMs;
  const upkeep = new Periodic(
    async () => {
      await trim(store, await retention());
      await store.vacuum();
    },
    () => Math.min(UPKEEP_MS, limits.retentionMs),
    (error) => diagnostics.report('Trimming the log failed; trying again later', error),
  );
  const dispatchers = new Map<string, Dispatcher>();
  const relays = new Set<AttachedRelay>();
  const publishing = { writer, limits, diagnostics, dispatchers };
  const tables = new TableWatcher(store, poller, limits, diagnostics);
  const issuer = new Issuer(name, poller, limits, {
    guards: () => guardsOf(name),
    session: () => (hasViewer() ? sessions?.current() : undefined),
  });
  const caches = new Caches(store, tables, diagnostics);
  poller.onHead = (head) => caches.note(head);
  const loading = { log: store, issuer, tables, caches, diagnostics };
  const reading = { log: store, poller, limits, diagnostics };
  const subscribers = new Subscribers(reading);
  const durables = new Durables(reading, start);
  let state: 'unused' | 'started' | 'closed' = 'unused';
  let budget: number | undefined;
  let sessions: SessionOptions | undefined;
  let announcing: Promise<unknown> | undefined;
  let closing: Promise<void> | undefined;

  /** Every use of the instance begins here. The first starts its background work. */
  function start(): void {
    if (state === 'closed')
      throw new Error(`The Tidings instance "${name}" is closed. Call createPubSub() for a new one.`);
    if (state === 'started') return;
    state = 'started';
    upkeep.start();
    // At once, since another process may trim sooner. A failure is left for the upkeep to report.
    announcing = retention().catch(() => {});
    tables.start();
    durables.dispatchTo(dispatchers);
  }

  /** Applies the options that are given, and keeps the rest as they were. */
  function configure(options: PubSubOptions): void {
    const wanted = options.tables === undefined ? undefined : readTablesOption(options.tables);
    adjust(options.limits);
    budget = readRenderBudget(options.renderBudget ?? budget);
    if (wanted && !isDeepStrictEqual(wanted, tables.wanted)) tables.reconfigure(wanted);
    if (options.session) sessions = checkSessionOptions(options.session);
    diagnostics.debug = options.debug ?? diagnostics.debug;
    for (const entry of Object.entries(options.dispatchers ?? {})) dispatchers.set(...entry);
    if (options.database && store.use(options.database)) {
      poller.restart();
      tables.reconfigure();
      for (const relay of relays) relay.moved();
    }
    if (state !== 'started') return;
    tables.start();
    durables.dispatchTo(dispatchers);
  }

  async function close(): Promise<void> {
    onClosing();
    await writer.drain();
    await Promise.all([subscribers, durables, ...relays].map((part) => part.close()));
    state = 'closed';
    await Promise.all([announcing, upkeep.stop(), tables.close(), writer.close()]);
    await caches.close();
    await store.close();
  }

  function attach(relay: AttachedRelay): () => void {
    start();
    relays.add(relay);
    return () => void relays.delete(relay);
  }

  const started =
    <Args extends unknown[], Value>(call: (...args: Args) => Promise<Value>) =>
    async (...args: Args) => {
      start();
      return call(...args);
    };
  const inRender =
    <Args extends unknown[], Value>(call: (...args: Args) => Promise<Value>) =>
    async (...args: Args) => {
      const next = renderHook();
      await next?.markDynamic();
      // Otherwise a cache would go on handing out a ticket that has expired.
      if (next?.isCached()) await next.limitCache(Math.ceil(limits.ticketLifeMs / 2000), []);
      start();
      return call(...args);
    };

  const feed = relayFeed({
    store,
    poller,
    tables,
    limits,
    diagnostics,
    attach,
    renderBudget: () => budget,
    sessions: () => sessions,
  });
  const pubsub: PubSub = {
    // The entry point for Server Components replaces this.
    livePage: () => () =>
      Promise.reject(new Error('A live page renders only as a Server Component of Next.js.')),
    broadcast: started((subject: Subject, event: string, options: BroadcastOptions = {}): Promise<unknown> =>
      broadcast(publishing, subject, event, options),
    ) as unknown as PubSub['broadcast'],
    live: inRender((resource: AnyResource, load: () => unknown, options: LiveOptions = {}) =>
      live(loading, definitionOf(resource), load, options),
    ) as PubSub['live'],
    liveList: inRender(
      (
        resource: AnyResource,
        topic: string | readonly TopicValue[],
        load: () => unknown,
        options: LiveOptions = {},
      ) => liveList(loading, definitionOf(resource), topic, load, options),
    ) as PubSub['liveList'],
    liveChannel: inRender((subject, options = {}) => liveChannel(loading, subject, options)),
    subscribe: started((subject, handler, options = {}) =>
      subscribe({ subscribers, durables, diagnostics }, subject, handler, options),
    ),
    cacheTags: (dependencies) => caches.tagsOf(dependencies),
    routes: routesOf(feed),
    subscribers: durables.admin,
    flash: started((subject, level, text, options) => flash(publishing, subject, level, text, options?.tx)),
    revoke: started((target, options) => revoke(publishing, target, options?.tx)),
    close: () => (closing ??= close()),
  };
  return {
    pubsub,
    insides: {
      name,
      configure,
      feed,
      store,
      poller,
      tables,
      start,
      pageTicket: inRender(pageTicket.bind(null, loading)),
    },
  };
}

export type Insides = ReturnType<typeof assemble>['insides'];
