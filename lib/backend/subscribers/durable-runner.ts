/**
 * Runs one durable subscriber in this process. Every process that subscribes under the name has a runner, and the one
 * that holds the lease (lease.ts) does the work.
 *
 *     standing by ── acquires the lease ──> working ── loses the lease ──> standing by
 *     either ── stop(), or the name is dropped ──> stopped, for good
 *
 * A working runner reads the events after its stored position, and stores the position after handling each one. So a
 * crash can repeat an event, and cannot lose one. The price is a write to the database for every event.
 *
 * An event whose handler throws is tried again, while later events wait. After the last attempt it is set aside in a
 * table, so that one bad event does not block the subscriber for ever.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { Alarm } from '../log/alarm.ts';
import type { EventCopy } from '../log/entry.ts';
import { readSelected, type Selection } from '../log/read.ts';
import { messageOf } from '../operator/diagnostics.ts';
import { messageIn, type RetryOptions, type ServerHandler, type SubscriberContext } from './handlers.ts';
import { Lease } from './lease.ts';
import { SubscriberRow } from './subscriber-table.ts';

/** How often to look for a free lease, and for events that are marked for retry. */
const CHECK_MS = 1000;
/** A check is due a little early, so that a timer that fires early does not put it off for a whole further sleep. */
const CHECK_DUE_MS = CHECK_MS * 0.9;
/** Keeps the backoff's factor finite when `attempts` is `Infinity`. */
const MAX_DOUBLINGS = 30;

/** Which entries a durable subscriber reads, and what it does with them. */
export interface Job extends Selection {
  handlers: readonly ServerHandler[];
  events?: readonly string[];
  retry?: RetryOptions;
  /** A new name starts at the beginning of the log, and not at its end. */
  fromStart?: boolean;
}

export class DurableRunner {
  #row: SubscriberRow;
  #lease: Lease;
  #alarm = new Alarm();
  #stop = new AbortController();
  /** The loop, once it has been started. */
  #running?: Promise<void>;
  /** The log's head at the last read. A notification of this same head brings nothing new. */
  #lastSeenHead = 0;
  /** By `performance.now()`. */
  #nextCheckAt = 0;
  /** The log's head when this runner registered the name. Undefined until it has. */
  #headAtRegistration?: number;

  /** `job` is replaced when the name is subscribed again, as after a hot reload. */
  constructor(
    private readonly context: SubscriberContext,
    readonly name: string,
    public job: Job,
  ) {
    this.#row = new SubscriberRow(context.log, name);
    this.#lease = new Lease(this.#row, () => context.limits.leaseMs);
  }

  get stopped(): boolean {
    return this.#stop.signal.aborted;
  }

  /** Stores the name. From then on its events wait in the log, whether or not any process is running it. */
  async register(): Promise<void> {
    const { head } = await this.context.poller.sequence();
    await this.#row.register(this.job, this.job.fromStart ? 0 : head);
    this.#headAtRegistration = head;
  }

  start(): void {
    this.#running ??= this.#run();
  }

  /** Looks for a free lease and for events to retry, without waiting for the next regular check. */
  checkNow(): void {
    this.#nextCheckAt = 0;
    this.#alarm.ring();
  }

  /** Resolves when the event in hand is done and the lease has been released. */
  async stop(): Promise<void> {
    this.#stop.abort();
    this.#alarm.ring();
    await this.#running;
  }

  get #isWorking(): boolean {
    return this.#lease.held && !this.stopped;
  }

  async #run(): Promise<void> {
    const { poller, diagnostics } = this.context;
    const report = (error: unknown) =>
      diagnostics.report(`Durable subscriber "${this.name}" could not use the database`, error);
    const stopListening = poller.listen({
      wake: (head?: number) => {
        if (this.#lease.held && head !== this.#lastSeenHead) this.#alarm.ring();
      },
    });
    while (!this.stopped) {
      try {
        if (performance.now() >= this.#nextCheckAt) await this.#check();
        if (this.#isWorking) await this.#handleNewEvents();
      } catch (error) {
        if (!this.stopped) report(error);
      }
      await this.#alarm.sleep(CHECK_MS);
    }
    stopListening();
    await this.#lease.release().catch(report);
  }

  async #check(): Promise<void> {
    this.#nextCheckAt = performance.now() + CHECK_DUE_MS;
    // A dispatcher is started without being registered first.
    if (this.#headAtRegistration === undefined) await this.register();
    if (!this.#lease.held) {
      const outcome = await this.#lease.acquire();
      if (outcome === 'missing') await this.#stopOrRegisterAgain();
    }
    if (this.#isWorking) await this.#retryMarkedEvents();
  }

  /** The name's row is gone. Either someone dropped it, or the database was reset or restored to before it was stored. */
  async #stopOrRegisterAgain(): Promise<void> {
    if (await this.#row.wasDropped()) {
      this.context.diagnostics.report(`Durable subscriber "${this.name}" has stopped`, 'It was dropped.');
      this.#stop.abort();
      return;
    }
    // Positions follow the clock, so every event since the reset comes after the last position that this runner knew.
    // Starting from the log's head would skip those events.
    const lastKnownPosition = Math.max(this.#lease.position, this.#headAtRegistration!);
    await this.#row.register(this.job, this.job.fromStart ? 0 : lastKnownPosition);
  }

  async #retryMarkedEvents(): Promise<void> {
    for (const entry of await this.#row.failures({ onlyMarked: true })) {
      const outcome = await this.#handle(entry);
      if (outcome === 'interrupted') return;
      if (outcome === 'done') await this.#row.deleteFailure(entry.position);
    }
  }

  /** Handles one page of events, and wakes the loop again if there may be another. */
  async #handleNewEvents(): Promise<void> {
    const { head } = await this.context.poller.sequence();
    this.#lastSeenHead = head;
    if (head <= this.#lease.position) return;
    const { entries, more } = await readSelected(this.context.log, this.job, this.#lease.position, head);
    for (const entry of entries) {
      const outcome = await this.#handle(entry);
      if (outcome === 'interrupted') return;
      this.#lease.position = entry.position;
      await this.#lease.save();
    }
    if (more) {
      this.#alarm.ring();
    } else {
      // The log is never trimmed past a durable subscriber, so one with few events must move past the other entries.
      this.#lease.position = head;
    }
  }

  /**
   * Runs the handlers on one event, with retries. A retry resumes at the handler that threw. The outcome is
   * 'interrupted' if the runner stopped or lost the lease first, which leaves the event to the lease's next holder.
   */
  async #handle(entry: EventCopy): Promise<'done' | 'set aside' | 'interrupted'> {
    let nextHandler = 0;
    for (let attempt = 1; this.#isWorking; attempt++) {
      const { handlers, events, retry = {} } = this.job;
      const { attempts = 5, delayMs = 200, maxDelayMs = 30_000 } = retry;
      try {
        const message = messageIn(entry);
        if (events && !events.includes(message.event)) return 'done';
        for (; nextHandler < handlers.length; nextHandler++) await handlers[nextHandler]!(message);
        return 'done';
      } catch (error) {
        const isLastAttempt = attempt >= attempts;
        const consequence = isLastAttempt ? 'set the event aside' : 'will try again';
        this.context.diagnostics.report(`Durable subscriber "${this.name}" threw, and ${consequence}`, error);
        if (isLastAttempt) {
          await this.#row.setAside(entry, messageOf(error));
          return 'set aside';
        }
      }
      const doublings = Math.min(attempt - 1, MAX_DOUBLINGS);
      const pauseMs = Math.min(delayMs * 2 ** doublings, maxDelayMs);
      // `stop()` cuts the pause short, by making it reject.
      await sleep(pauseMs, undefined, { signal: this.#stop.signal }).catch(() => {});
    }
    return 'interrupted';
  }
}
