/**
 * Has a tracked client's write moved into the log as soon as it commits. Triggers notify nobody, since PostgreSQL
 * serialises the commits of transactions that do. So without this, the first write after a quiet spell would wait for the
 * slowed poll. Moving it notifies every process, so the writer need not be the one that has the relay.
 *
 * Only speed depends on it. It sets up nothing, so a script that only tracks a client leaves a database as it was.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from './entry.ts';
import type { LogDatabase } from './log-database.ts';
import type { Poller } from './poller.ts';
import { sequence } from './write.ts';

/**
 * The rest after each try. One that finds nothing, as after writes to an ignored table, is followed by a longer one, and
 * one that fails, as where there is no schema yet, by a much longer one.
 */
const REST_MS = { logged: 25, nothing: 100, failed: 10_000 };

export class Waker {
  #isWanted = false;
  #isRunning = false;
  #query?: Promise<unknown>;
  #isClosed = false;
  #head?: number;
  #log: Log;

  constructor(private readonly instance: { store: LogDatabase; poller: Poller }) {
    const { store } = instance;
    this.#log = { instance: store.instance, query: (sql, params) => store.driver.query(sql, params) };
  }

  noteCommit({ isEmbedded = false }: { isEmbedded?: boolean }): void {
    // Asking an embedded database that the client is not on would create it.
    if (this.#isClosed || isEmbedded === Boolean(this.instance.store.driver.config)) return;
    this.#isWanted = true;
    if (!this.#isRunning) void this.#run();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#query;
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    while (this.#isWanted && !this.#isClosed) {
      this.#isWanted = false;
      const query = this.#moveIntoLog();
      this.#query = query;
      await sleep(REST_MS[await query], undefined, { ref: false });
    }
    this.#isRunning = false;
  }

  async #moveIntoLog(): Promise<keyof typeof REST_MS> {
    try {
      const result = await sequence(this.#log);
      const hasMoved = result.head !== this.#head;
      this.#head = result.head;
      if (hasMoved) this.instance.poller.sequenced(result);
      return hasMoved ? 'logged' : 'nothing';
    } catch {
      // The poll finds the change, and reports a database that is down.
      return 'failed';
    }
  }
}
