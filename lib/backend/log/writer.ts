import { type Transaction, whenEnded } from '../database/transaction.ts';
import type { NewEntry } from './entry.ts';
import { Sequencer } from './sequencer.ts';
import type { LogDatabase } from './log-database.ts';
import { append, type Sequenced } from './write.ts';

/**
 * Writes entries for this process. It puts them in the outbox, inside the caller's transaction if there is one, and
 * tells the sequencer, which moves them into the log once they commit. A write does not wait for that second step.
 */
export class Writer {
  #sequencer: Sequencer;
  #closed = false;

  constructor(
    private readonly store: LogDatabase,
    onSequenced: (sequenced: Sequenced) => void,
  ) {
    this.#sequencer = new Sequencer(store, onSequenced);
  }

  async write(entries: NewEntry[], tx?: Transaction): Promise<void> {
    if (entries.length === 0) return;
    const { transaction, database } = await append(tx ? this.store.within(tx) : this.store, entries);
    if (tx && database) await this.store.checkIsOwn(database);
    if (this.#closed) return;
    if (tx && transaction) {
      const reportsEnd = whenEnded(tx, this.#committed);
      this.#sequencer.watch(transaction, reportsEnd);
    } else {
      this.#sequencer.committed();
    }
  }

  #committed = (): void => {
    if (!this.#closed) this.#sequencer.committed();
  };

  /** Resolves when what this process has committed is in the log. */
  drain(): Promise<void> {
    return this.#sequencer.drain();
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.drain();
  }
}
