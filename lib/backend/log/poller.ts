/**
 * Tells this process's readers of the log, such as relays and subscribers, when there is something new to read.
 *
 * It learns the log's head in three ways:
 * - This process's sequencer reports what it has just logged.
 * - Any process that logs entries sends a `NOTIFY`. That is quick, but it is lost while our connection is down, and
 *   does not pass a pooler in transaction mode.
 * - A poll calls `tidings.advance` at intervals. It makes up for lost notifications, and it is how the changes that
 *   triggers store are found, since nothing announces them.
 *
 * Polling costs queries even when nothing happens. So it runs, like the `LISTEN` connection, only while there is a
 * listener, and it slows down while the log is idle, at the price of a later delivery of the next change.
 */

import { listen } from '../database/listener.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { Activity } from './activity.ts';
import { Alarm } from './alarm.ts';
import type { Entry } from './entry.ts';
import type { LogDatabase } from './log-database.ts';
import { shortHash } from './names.ts';
import { SharedRun } from './shared-run.ts';
import { markStart, sequence, type Sequenced } from './write.ts';

/** The channel on which `tidings.advance` sends `<head> <instance>`, for every instance in the database. */
const HEAD_CHANNEL = 'tidings';
/** A poll that takes longer than this counts as an outage until it returns. */
const STALL_MS = 5000;
/** The log counts as idle once its head has not moved for this long. */
const IDLE_AFTER_MS = 3000;
/** While the log is idle, the `pollMs` that a listener asks for is multiplied by this. */
const IDLE_SLOWDOWN = 8;

export const POOLER_NOTICE = {
  text: "The database is behind a pooler in transaction mode, so Tidings does not LISTEN, and polls for other processes' events.",
  advice:
    'For quicker delivery, and for presence across relays, give createPubSub({ database }) a direct connection.',
};

export interface PollListener {
  /** The log may have grown. `head` is its last position, where that is known. */
  wake(head?: number): void;
  /** Called when the database stops answering polls, and when it answers again. */
  health?(healthy: boolean): void;
  /** Gets the payload of each notification on `busChannel`. A call with no payload says that some may have been missed. */
  hear?(payload?: string): void;
  /** Asks for a shorter interval between polls. A listener that waits for changes to watched tables needs one. */
  pollMs?: number;
}

export class Poller {
  /** The database's key for signing tickets, which comes with the result of every run. */
  secret?: string;
  /** False after a poll has failed or stalled, until one succeeds. */
  healthy = true;
  /** Gets the head after each run of `sequence`. Unlike a listener, it does not keep the poll going. */
  onHead?: (head: number) => void;

  /** The head that the last run of `sequence` returned. A lower one from the next run reveals a restore. */
  #sequencedHead?: number;
  /** The head that listeners were last told of, whichever way we learned it. */
  #announcedHead?: number;
  /** When that head last moved, or a listener asked for a shorter interval. Idleness counts from here. */
  #activeAt = 0;
  /** The entries that this process has just logged. They are kept only while they are the end of the log. */
  #justLogged?: Sequenced['logged'];
  #sharedRun = new SharedRun(() => this.#sequence(this.#sequencedHead));
  #listeners = new Set<PollListener>();
  /** The poll loop, while there is one. Its alarm cuts the pause before the next poll short. */
  #loop?: { alarm: Alarm; stop: AbortController };
  /** Closes the `LISTEN` connection, if the loop has one beside it. */
  #stopNotifications?: () => void;

  constructor(
    private readonly store: LogDatabase,
    private readonly pollMs: () => number,
    private readonly activity: Activity,
    private readonly diagnostics: Diagnostics,
  ) {}

  get isPolling(): boolean {
    return this.#listeners.size > 0;
  }

  /** The `NOTIFY` channel on which the instance's relays talk to each other. It shares our `LISTEN` connection. */
  get busChannel(): string {
    return `tidings_${shortHash(this.store.instance)}`;
  }

  /**
   * Moves everything that has committed into the log, and gives the head. Concurrent callers share a query.
   *
   * A reader that cannot find its position in the log passes it as `reached`, and gets a run of its own, which checks
   * whether the database has been restored to before that position.
   */
  sequence(reached?: number): Promise<Sequenced> {
    return reached === undefined ? this.#sharedRun.run() : this.#sequence(reached);
  }

  /** Every entry after this position, if this process has just logged exactly those. It saves a reader its query. */
  loggedAfter(position: number): Entry[] | undefined {
    return this.#justLogged?.after === position ? [...this.#justLogged.entries] : undefined;
  }

  /** Tells listeners the result of a run, which is either ours or the sequencer's. */
  sequenced = ({ head, logged }: Sequenced): void => {
    // A notification of a later head may have overtaken this result, whose entries are then not the end of the log.
    const isLatest = head >= (this.#announcedHead ?? 0);
    this.#announce(head);
    if (logged && isLatest) this.#justLogged = logged;
  };

  /** Adds a listener until the returned function is called. The first starts the poll, and the last stops it. */
  listen(listener: PollListener): () => void {
    this.#listeners.add(listener);
    const release = this.activity.hold();
    if (listener.pollMs) this.#activeAt = performance.now();
    if (!this.#loop) this.restart();
    else if (listener.pollMs) this.#loop.alarm.ring();
    return () => {
      if (!this.#listeners.delete(listener)) return;
      release();
      if (this.#listeners.size === 0) this.#stop();
    };
  }

  /** Stops the poll and the `LISTEN` connection. If there are listeners, starts both on the store's current database. */
  restart(): void {
    this.#stop();
    if (this.#listeners.size === 0) return;

    const { config, mayListen, query } = this.store.driver;
    if (config && mayListen) {
      this.#stopNotifications = listen(config, query, {
        channels: [HEAD_CHANNEL, this.busChannel],
        onNotification: ({ channel, payload }) => this.#onNotification(channel, payload),
        onListening: () => this.#onNotificationsMissed(),
        onError: (error) =>
          this.diagnostics.report('The listening connection failed; polling goes on', error),
        onPooler: () => this.diagnostics.notice(`${POOLER_NOTICE.text} ${POOLER_NOTICE.advice}`),
      });
    }
    this.#loop = { alarm: new Alarm(), stop: new AbortController() };
    void this.#poll(this.#loop.alarm, this.#loop.stop.signal);
  }

  #stop(): void {
    this.#loop?.stop.abort();
    this.#loop = undefined;
    this.#stopNotifications?.();
    this.#stopNotifications = undefined;
    this.#justLogged = undefined;
  }

  /** `reached` is a position that the log is known to have reached. A process that is just starting knows of none. */
  async #sequence(reached?: number): Promise<Sequenced> {
    let result = await sequence(this.store);
    if (!result.secret) {
      // The tables are there without their rows, as after a schema-only copy.
      await this.store.mend();
      result = await sequence(this.store);
    }

    // A restore takes the log back, while open pages still hold the lost events. New tickets must come after those
    // events, so a `start` entry moves the head up to the present time. A process that is starting has no head to
    // compare with, and leaves it to `markStart` to tell whether the database may have been restored.
    const hasGoneBack = reached !== undefined && result.head < reached;
    if (hasGoneBack || reached === undefined) {
      const isMarked = await markStart(this.store, { always: hasGoneBack });
      if (isMarked) result = await sequence(this.store);
    }

    this.#sequencedHead = result.head;
    this.secret = result.secret;
    this.onHead?.(result.head);
    this.sequenced(result);
    return result;
  }

  /** Wakes every listener. With no `head`, all that we know is that the log may have grown. */
  #announce(head?: number): void {
    if (head === undefined) {
      this.#justLogged = undefined;
    } else if (head !== this.#announcedHead) {
      this.#justLogged = undefined;
      this.#announcedHead = head;
      this.#activeAt = performance.now();
    }
    for (const listener of this.#listeners) listener.wake(head);
  }

  #onNotification(channel: string, payload = ''): void {
    if (channel !== HEAD_CHANNEL) this.#passToBus(payload || undefined);
    if (channel === this.busChannel) return;
    const [, head, instance] = /^(\d+) (.*)$/s.exec(payload) ?? [];
    if (head === undefined) this.#announce();
    else if (instance === this.store.instance) this.#announce(Number(head));
  }

  /** The `LISTEN` connection has just opened, and whatever was sent before that, on either channel, is lost. */
  #onNotificationsMissed(): void {
    this.#passToBus();
    this.#announce();
  }

  #passToBus(payload?: string): void {
    for (const { hear } of this.#listeners) hear?.(payload);
  }

  async #poll(alarm: Alarm, stopped: AbortSignal): Promise<void> {
    stopped.addEventListener('abort', alarm.ring);
    while (!stopped.aborted) {
      const stall = setTimeout(() => this.#setHealth(false), STALL_MS);
      try {
        await this.sequence();
        this.#setHealth(true);
      } catch (error) {
        // A query that fails after the loop was stopped is no outage: its connection may just have been closed.
        const isOutage = !stopped.aborted;
        if (isOutage) this.diagnostics.report('The database cannot be reached; trying again', error);
        this.#setHealth(!isOutage);
      }
      clearTimeout(stall);
      await alarm.sleep(this.#pauseMs());
    }
  }

  /** The shortest interval that a listener asks for, and at most the instance's own. An outage gets the instance's. */
  #pauseMs(): number {
    if (!this.healthy) return this.pollMs();
    const askedMs = Math.min(...[...this.#listeners].map(({ pollMs }) => pollMs ?? Infinity));
    const isIdle = performance.now() - this.#activeAt > IDLE_AFTER_MS;
    return Math.min(this.pollMs(), isIdle ? askedMs * IDLE_SLOWDOWN : askedMs);
  }

  #setHealth(healthy: boolean): void {
    if (healthy === this.healthy) return;
    this.healthy = healthy;
    for (const listener of this.#listeners) listener.health?.(healthy);
  }
}
