/**
 * Follows the end of the log for one reader, such as a relay, so that it gets each entry once and in order.
 *
 * The tail keeps the reader's position, and calls the reader's `round` whenever the poller says that the log may have
 * grown. The reader pulls entries with `read`, a page at a time. So a slow reader only falls behind in the log, and
 * nothing piles up in memory. If it falls so far behind that its position is trimmed away, `read` says so.
 */

import { Alarm } from './alarm.ts';
import type { Log } from './entry.ts';
import type { Poller } from './poller.ts';
import { type EntryBatch, readAfter } from './read.ts';

/** The pause after a round that threw. */
const RETRY_MS = 250;
/** A round runs this often even if nothing wakes the tail. */
const IDLE_MS = 60_000;
/** `readWhole` holds at most this many pages in memory. A larger transaction is given in parts. */
const MAX_PAGES_PER_TRANSACTION = 10;

interface TailRead extends EntryBatch {
  /** The log was restored, reset or trimmed past the reader, which has missed entries and continues from the head. */
  lost: boolean;
  /** The reader's position after this read. */
  head: number;
}

/** Whether the log holds more entries of the transaction that the entry at `index` belongs to. */
const continuesAfter = (read: TailRead, index: number) =>
  read.more && read.entries.at(index)!.ends > read.head;

export interface TailOptions {
  /** Where to start. Default: the head, at the first read. */
  position?: number;
  /** Runs whenever there may be work, never twice at once, and again if it throws. It calls `read`. */
  round(): Promise<void>;
  onError(error: unknown): void;
}

export class Tail {
  /** The position of the last entry that was read. */
  position?: number;
  #alarm = new Alarm();
  #stopped = false;
  #announcedHead?: number;
  #isInRound = false;
  #running: Promise<void>;
  #stopListening: () => void;

  constructor(
    private readonly log: Log,
    private readonly poller: Poller,
    private readonly options: TailOptions,
  ) {
    this.position = options.position;
    this.#stopListening = poller.listen({ wake: (head) => this.#onHead(head) });
    this.#running = this.#run();
  }

  /** Asks for a round: at once, or after the one in progress. */
  wake(): void {
    this.#alarm.ring();
  }

  /** Reads the next page of entries, and moves the position past them. If there are more, another round follows. */
  async read(): Promise<TailRead> {
    const hadPosition = this.position !== undefined;
    const page = this.position === undefined ? undefined : await this.#readAfter(this.position);
    if (!page) {
      const { head } = await this.poller.sequence(this.position);
      this.position = head;
      return { entries: [], more: false, lost: hadPosition, head };
    }
    this.position = page.entries.at(-1)?.position ?? this.position!;
    if (page.more) this.wake();
    return { ...page, lost: false, head: this.position };
  }

  /**
   * Like `read`, but never ends in the middle of a transaction, unless that is too large to hold. A relay needs this to
   * show a transaction in one paint. It also needs each table change, so here compacted changes count as `lost`.
   */
  async readWhole(): Promise<TailRead> {
    const startedAt = this.position;
    const read = await this.read();
    if (read.compacted) read.lost = true;
    try {
      // Read on while even the first transaction is incomplete.
      for (let pages = 1; pages < MAX_PAGES_PER_TRANSACTION && continuesAfter(read, 0); pages++) {
        const next = await this.read();
        const entries = next.lost ? [] : read.entries.concat(next.entries);
        Object.assign(read, next, { entries, lost: read.lost || next.lost });
      }
    } catch (error) {
      // The caller never gets the pages that were read, so the next round must read them again.
      this.position = startedAt;
      throw error;
    }
    if (continuesAfter(read, -1)) this.#putBackLastTransaction(read);
    return read;
  }

  /** Leaves an incomplete last transaction for the next read, unless it is the only one. */
  #putBackLastTransaction(read: TailRead): void {
    const { entries } = read;
    const lastEnds = entries.at(-1)!.ends;
    const start = entries.findIndex(({ ends }) => ends === lastEnds);
    if (start === 0) return;
    entries.length = start;
    read.head = entries.at(-1)!.position;
    this.position = read.head;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#stopListening();
    this.wake();
    await this.#running;
  }

  #onHead(head?: number): void {
    if (head === undefined) return this.wake();
    // A process hears of its own writes twice, from its sequencer and from the notification. One round is enough.
    const isBeingRead = head === this.#announcedHead && this.#isInRound;
    if (head !== this.position && !isBeingRead) this.wake();
    this.#announcedHead = head;
  }

  async #readAfter(position: number): Promise<EntryBatch | undefined> {
    const entries = this.#stopped ? undefined : this.poller.loggedAfter(position);
    return entries ? { entries, more: false } : readAfter(this.log, position);
  }

  async #run(): Promise<void> {
    let pause = IDLE_MS;
    for (;;) {
      await this.#alarm.sleep(pause);
      if (this.#stopped) return;
      try {
        this.#isInRound = true;
        await this.options.round();
        pause = IDLE_MS;
      } catch (error) {
        if (!this.#stopped) this.options.onError(error);
        pause = RETRY_MS;
      }
      this.#isInRound = false;
    }
  }
}
