/**
 * Moves the events that this process writes into the log as soon as they commit, so that they need not wait for a poll.
 *
 * The difficulty is an event that is written in the app's own transaction, because only `pg` tells us when that ends.
 * For other drivers the sequencer asks the database. Each run calls `tidings.advance`, whose snapshot also shows which
 * transactions are still open, and the pause before the next run grows with their age. Most transactions are short, so
 * this costs a few queries.
 *
 * Only speed depends on it. Whatever it misses stays in the outbox, where any process's next poll finds it.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from './entry.ts';
import { sequence, type Sequenced } from './write.ts';

/** A transaction that is still open this long after its last write is left to the poll. */
const GIVE_UP_MS = 10_000;
const FIRST_PAUSE_MS = 1;
const MAX_PAUSE_MS = 100;
/** The pause before an open transaction is checked again, as a share of the time since its last write. */
const PAUSE_PER_AGE = 1 / 4;

/** A run that checked more transactions than this rests afterwards, so a busy process logs fewer, larger batches. */
const TRANSACTIONS_WITHOUT_REST = 3;
const REST_MS_PER_TRANSACTION = 2;
const MAX_REST_MS = 50;

interface OpenTransaction {
  wroteAt: number;
  /** Its driver will tell us when it ends. It is still checked, at the slowest pace, in case that never happens. */
  reportsEnd: boolean;
}

/**
 *   idle ── watch() ──▶ scheduled ── the timer, or committed() ──▶ running
 *     └───────────────────────── committed() ────────────────────────┘
 *
 * When a run ends, another starts at once if `runAgain` is set. Otherwise the sequencer is `scheduled` if some
 * transaction is still open, and `idle` if none is. So there is never more than one run at a time.
 */
type State =
  | { name: 'idle' }
  | { name: 'scheduled'; timer: NodeJS.Timeout; dueAt: number }
  /** `runAgain`: something may have committed too late for this run's snapshot. */
  | { name: 'running'; ended: Promise<void>; runAgain: boolean };

export class Sequencer {
  #state: State = { name: 'idle' };
  /** The transactions that have written events and are not known to have ended, by transaction id. */
  #watched = new Map<string, OpenTransaction>();

  constructor(
    private readonly log: Log,
    private readonly onSequenced: (sequenced: Sequenced) => void,
  ) {}

  /** Notes a write in an open transaction. `reportsEnd` says that `committed` will be called when that ends. */
  watch(transaction: string, reportsEnd: boolean): void {
    this.#watched.set(transaction, { wroteAt: performance.now(), reportsEnd });
    if (this.#state.name !== 'running') this.#schedule(reportsEnd ? MAX_PAUSE_MS : FIRST_PAUSE_MS);
    else if (!reportsEnd) this.#state.runAgain = true;
  }

  /** A write has committed, or its transaction has ended. Runs at once, or right after the run in progress. */
  committed(): void {
    if (this.#state.name === 'running') this.#state.runAgain = true;
    else this.#start();
  }

  /** Logs what has committed, and stops watching the transactions that are still open. */
  async drain(): Promise<void> {
    await this.#currentRun;
    // If something committed during that run, the next has already started.
    if (this.#state.name !== 'running' && this.#watched.size > 0) this.#start();
    await this.#currentRun;
    this.#watched.clear();
    this.#unschedule();
  }

  get #currentRun(): Promise<void> | undefined {
    return this.#state.name === 'running' ? this.#state.ended : undefined;
  }

  #schedule(delayMs: number): void {
    const dueAt = performance.now() + delayMs;
    // Keep an earlier timer, or a steady stream of writes would put the run off for ever.
    if (this.#state.name === 'scheduled' && this.#state.dueAt <= dueAt) return;
    this.#unschedule();
    this.#state = { name: 'scheduled', timer: setTimeout(() => this.#start(), delayMs), dueAt };
  }

  #unschedule(): void {
    if (this.#state.name !== 'scheduled') return;
    clearTimeout(this.#state.timer);
    this.#state = { name: 'idle' };
  }

  #start(): void {
    this.#unschedule();
    this.#state = { name: 'running', ended: this.#run(), runAgain: false };
  }

  async #run(): Promise<void> {
    const checked = [...this.#watched.keys()];
    let stillOpen: string[] = [];
    try {
      const result = await sequence(this.log, checked);
      stillOpen = result.open;
      this.onSequenced(result);
    } catch {
      // The entries are safe in the outbox, and the poller reports a database that is down.
    }
    this.#forgetEnded(checked, stillOpen);
    const pauseMs = this.#pauseMs(checked);

    const excess = checked.length - TRANSACTIONS_WITHOUT_REST;
    if (excess > 0) await sleep(Math.min(excess * REST_MS_PER_TRANSACTION, MAX_REST_MS));

    const runAgain = this.#state.name === 'running' && this.#state.runAgain;
    this.#state = { name: 'idle' };
    if (runAgain) this.#start();
    else if (this.#watched.size > 0) this.#schedule(pauseMs);
  }

  /** Stops watching the checked transactions that have ended, or have stayed open too long. */
  #forgetEnded(checked: string[], stillOpen: string[]): void {
    const now = performance.now();
    for (const id of checked) {
      const transaction = this.#watched.get(id);
      if (!transaction) continue;
      if (!stillOpen.includes(id) || now - transaction.wroteAt >= GIVE_UP_MS) this.#watched.delete(id);
    }
  }

  /** The pause before the next run. The most recent write sets it, among transactions whose end nobody will report. */
  #pauseMs(checked: string[]): number {
    const now = performance.now();
    let pauseMs = MAX_PAUSE_MS;
    for (const id of checked) {
      const transaction = this.#watched.get(id);
      if (!transaction || transaction.reportsEnd) continue;
      pauseMs = Math.min(pauseMs, (now - transaction.wroteAt) * PAUSE_PER_AGE);
    }
    return pauseMs;
  }
}
