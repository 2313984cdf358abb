import { isDeepStrictEqual } from 'node:util';
import { checkSessionOptions, type SessionOptions } from './access/sessions.ts';
import { Checks } from './checks/checks.ts';
import { noteUseByApp } from './database/default-database.ts';
import type { Database } from './database/driver.ts';
import { Activity } from './log/activity.ts';
import { LogDatabase } from './log/log-database.ts';
import { Periodic } from './log/periodic.ts';
import { Poller } from './log/poller.ts';
import { introduce, runUpkeep } from './log/upkeep.ts';
import { Writer } from './log/writer.ts';
import { Diagnostics } from './operator/diagnostics.ts';
import { adjustableLimits, type PubSubLimits, readRenderBudget } from './operator/limits.ts';
import { Widenings } from './queries/widenings.ts';
import type { AttachedRelay } from './relay/instance-parts.ts';
import type { Dispatcher } from './subscribers/dispatchers.ts';
import { Durables } from './subscribers/durables.ts';
import { Subscribers } from './subscribers/subscribers.ts';
import { readIgnoreOption, readTablesOption, type TablesOption } from './triggers/wanted.ts';
import { TableWatcher } from './triggers/watcher.ts';

export interface PubSubOptions {
  /** One name is one instance in a process. Two names share no events. Default `'default'`. */
  name?: string;
  /** Default: `DATABASE_URL` or the like, or else a tracked client's database, or else the embedded one. */
  database?: Database;
  /** The tables whose changes make pages render again. They get triggers; without this, nothing does. */
  tables?: TablesOption;
  /** Tables and columns whose writes render nothing, such as `['jobs', 'users.last_seen']`. The sweep shows them. */
  ignore?: readonly string[];
  /** The most renders a second that a relay in this process starts. Default: as many as the server is seen to bear. */
  renderBudget?: number;
  /** The path of `pubsub.routes`, such as `/api/tidings`, for live pages with no provider. Default: they use Socket.IO. */
  route?: string;
  session?: SessionOptions;
  dispatchers?: Record<string, Dispatcher>;
  /** Prints each broadcast, subscription and refusal. So does `TIDINGS_DEBUG=1`. */
  debug?: boolean;
  limits?: Partial<PubSubLimits>;
}

/** How often the log is trimmed while the instance is in use. */
const UPKEEP_MS = 30_000;

export type Instance = ReturnType<typeof createInstance>;

/**
 * Puts the backend's rooms together for one name, and starts and stops their background work.
 *
 *   unused ── the first `start()` ──> started ── `close()` ──> closed
 *
 * An unused instance opens no connection, so an app's `pubsub.ts` can be imported where there is no database, as in a
 * build. That file runs again in each bundle and on hot reload, so `configure` can be called at any time.
 */
export function createInstance(name: string) {
  const { limits, adjust } = adjustableLimits();
  const diagnostics = new Diagnostics(name);
  const store = new LogDatabase(name);
  const activity = new Activity();
  const poller = new Poller(store, () => limits.pollMs, activity, diagnostics);
  const writer = new Writer(store, poller.sequenced);
  const upkeep = new Periodic(
    () => runUpkeep({ store, limits, diagnostics }).then(() => tables.removeLeftovers()),
    () => Math.min(UPKEEP_MS, limits.retentionMs),
    (error) => diagnostics.report('Trimming the log failed; trying again later', error),
    () => activity.isAwake,
  );
  activity.onUse(() => upkeep.start());
  const dispatchers = new Map<string, Dispatcher>();
  const relays = new Set<AttachedRelay>();
  const tables = new TableWatcher({ store, poller, activity, limits, diagnostics });
  const reading = { log: store, poller, limits, diagnostics };
  const subscribers = new Subscribers(reading);
  const durables = new Durables(reading, start);
  let state: 'unused' | 'started' | 'closed' = 'unused';
  let budget: number | undefined;
  let ignore: string[] = [];
  let sessions: SessionOptions | undefined;
  let introducing: Promise<unknown> | undefined;
  let closing: Promise<void> | undefined;

  /** Every use of the instance begins here. Its background work goes on only while uses keep coming. */
  function start(): void {
    if (state === 'closed')
      throw new Error(`The Tidings instance "${name}" is closed. Call createPubSub() for a new one.`);
    activity.use();
    if (state === 'started') return;
    state = 'started';
    // If this fails, the periodic upkeep meets the same failure and reports it.
    introducing = Promise.allSettled([introduce({ store, limits, diagnostics }), tables.removeLeftovers()]);
    tables.start();
    durables.dispatchTo(dispatchers);
  }

  /** Applies the options that are given, and keeps the rest as they were. */
  function configure(options: PubSubOptions): void {
    const named = options.tables === undefined ? tables.wanted : readTablesOption(options.tables);
    if (options.ignore !== undefined) ignore = readIgnoreOption(options.ignore);
    const wanted = named.map((each) => ({ ...each, ignore }));
    adjust(options.limits);
    budget = readRenderBudget(options.renderBudget ?? budget);
    if (!isDeepStrictEqual(wanted, tables.wanted)) tables.reconfigure(wanted);
    if (options.session) sessions = checkSessionOptions(options.session);
    diagnostics.debug = options.debug ?? diagnostics.debug;
    for (const [key, dispatcher] of Object.entries(options.dispatchers ?? {}))
      dispatchers.set(key, dispatcher);
    const hasNewDatabase = options.database && store.use(options.database);
    if (hasNewDatabase) {
      poller.restart();
      tables.reconfigure();
    }
    if (state !== 'started') return;
    tables.start();
    durables.dispatchTo(dispatchers);
  }

  async function close(): Promise<void> {
    await writer.drain();
    await Promise.all([subscribers, durables, ...relays].map((part) => part.close()));
    // A subscriber's handler may use the instance until it has finished, so the state changes only here.
    state = 'closed';
    await Promise.all([introducing, upkeep.stop(), tables.close(), writer.close()]);
    await store.close();
  }

  function attach(relay: AttachedRelay): () => void {
    start();
    relays.add(relay);
    return () => {
      relays.delete(relay);
    };
  }

  const parts = {
    name,
    store,
    poller,
    writer,
    tables,
    subscribers,
    durables,
    dispatchers,
    limits,
    diagnostics,
    widenings: new Widenings(diagnostics),
    checks: new Checks(),
    renderBudget: () => budget,
    sessions: () => sessions,
    attach,
  };
  const instance = {
    ...parts,
    start,
    configure,
    close: () => (closing ??= close()),
    /** A `pg` pool for the app's own queries, on the instance's database. */
    get database() {
      const pool = store.driver.appPool();
      noteUseByApp(pool);
      return pool;
    },
  };
  // Reading `database` settles which database is used. It is not enumerable, so that spreading the instance does not.
  return Object.defineProperty(instance, 'database', { enumerable: false });
}
