/**
 * Keeps this process's durable subscribers and dispatchers, with one runner (durable-runner.ts) for each name. A durable
 * subscriber's position is stored in the database, so its events wait while no process is running.
 *
 * This file also has `pubsub.subscribers`. That works on the stored state, and so reaches the subscribers of every process.
 */
import type { Message } from '../../shared/resources/message.ts';
import { type Dispatcher, dispatcherJob } from './dispatchers.ts';
import { DurableRunner, type Job } from './durable-runner.ts';
import { messageIn, type SubscriberContext, withinDrainTime } from './handlers.ts';
import { listSubscribers, SubscriberRow, type SubscriberState } from './subscriber-table.ts';

/** An event that a durable subscriber set aside, because its handler threw at every attempt. */
export interface Failure {
  message: Message;
  error: string;
  failedAt: Date;
}

/** Looks after the durable subscribers of every process. A dispatcher is named `dispatcher:<name>`. */
export interface DurableSubscribers {
  list(): Promise<SubscriberState[]>;
  /** The oldest 1,000 of the events that the subscriber set aside. */
  failures(name: string): Promise<Failure[]>;
  /** Queues the set-aside event at `position` for another try, or else all of them. Resolves to how many it queued. */
  retry(name: string, position?: number): Promise<number>;
  /**
   * Stops the subscriber and deletes its position and failures, so that the log can be trimmed past it. Resolves to
   * false if there was no such subscriber.
   */
  drop(name: string): Promise<boolean>;
}

export class Durables {
  #runners = new Map<string, DurableRunner>();
  /** The runners that are finishing their last event, for which `close` waits. */
  #stopping = new Set<Promise<void>>();

  /** `onUse` is called before each use of `admin`. It starts the instance, or throws if that is closed. */
  constructor(
    private readonly context: SubscriberContext,
    private readonly onUse: () => void,
  ) {}

  /** Resolves, once the name is stored, to the function that stops running it in this process. */
  async add(name: string, job: Job): Promise<() => void> {
    const runner = this.#runnerFor(name, job);
    await runner.register();
    runner.start();
    return () => {
      // After a hot reload the runner has a newer job, which the old module's unsubscribe must not stop.
      if (runner.job === job) this.#stop(runner);
    };
  }

  /** Starts a runner for each dispatcher, or updates the one that it has. */
  dispatchTo(dispatchers: ReadonlyMap<string, Dispatcher>): void {
    for (const [name, dispatcher] of dispatchers) {
      this.#runnerFor(`dispatcher:${name}`, dispatcherJob(name, dispatcher)).start();
    }
  }

  async close(): Promise<void> {
    for (const runner of this.#runners.values()) this.#stop(runner);
    await withinDrainTime(Promise.all(this.#stopping));
  }

  readonly admin: DurableSubscribers = {
    list: async () => {
      this.onUse();
      return listSubscribers(this.context.log);
    },
    failures: async (name) => {
      const entries = await this.#row(name).failures();
      return entries.map((entry) => ({
        message: messageIn(entry),
        error: entry.error,
        failedAt: entry.failedAt,
      }));
    },
    retry: async (name, position) => {
      const marked = await this.#row(name).markForRetry(position);
      // A runner in another process finds the marks at its next regular check.
      this.#runners.get(name)?.checkNow();
      return marked;
    },
    drop: async (name) => {
      const row = this.#row(name);
      const runner = this.#runners.get(name);
      if (runner) this.#stop(runner);
      return row.drop();
    },
  };

  #row(name: string): SubscriberRow {
    this.onUse();
    return new SubscriberRow(this.context.log, name);
  }

  /** The name's runner, with this job in place of any earlier one. A stopped runner cannot restart, and is replaced. */
  #runnerFor(name: string, job: Job): DurableRunner {
    const known = this.#runners.get(name);
    const runner = known && !known.stopped ? known : new DurableRunner(this.context, name, job);
    runner.job = job;
    this.#runners.set(name, runner);
    return runner;
  }

  #stop(runner: DurableRunner): void {
    const stopping = runner.stop().finally(() => this.#stopping.delete(stopping));
    this.#stopping.add(stopping);
  }
}
