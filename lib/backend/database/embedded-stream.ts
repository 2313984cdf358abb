/**
 * Stands in for the socket of a `pg` client, and passes PostgreSQL's wire protocol to PGlite in the same process. No
 * port is opened.
 *
 * PGlite runs one session that has already started, so the stream answers the client's startup message itself. After
 * that it collects the client's bytes into whole requests, and pushes PGlite's answers back. A message is one byte for
 * its type, four for its length (which counts those four), and then its content.
 */

import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { PGlite } from '@electric-sql/pglite';

const AUTHENTICATION_OK = Buffer.from([0x52, 0, 0, 0, 8, 0, 0, 0, 0]);
/** `ReadyForQuery` with the status `I`: the session is idle, in no transaction. */
const READY_AND_IDLE = Buffer.from([0x5a, 0, 0, 0, 5, 0x49]);
const ROLLBACK = Buffer.from('Q\0\0\0\x0drollback\0');
const [QUERY, SYNC, FLUSH, TERMINATE] = Buffer.from('QSHX');
const HEADER_BYTES = 5;

interface StreamOptions {
  open(): Promise<PGlite>;
  onAnswer(): void;
  /**
   * The app also uses this PGlite directly. The stream then holds PGlite's lock for each transaction, so that the app's
   * statements do not land inside it, and does not reset the session.
   */
  isShared: boolean;
}

export class EmbeddedStream extends Duplex {
  #database?: PGlite;
  /** Releases the lock of a shared PGlite. It is set only while the stream holds that lock. */
  #unlock?: () => void;
  #greeted = false;
  /** What the client has written that has not been passed to PGlite yet. */
  #pending = Buffer.alloc(0);

  constructor(private readonly options: StreamOptions) {
    super({ allowHalfOpen: false });
  }

  connect(): void {
    this.#startSession().then(
      () => this.emit('connect'),
      (error: Error) => this.destroy(error),
    );
  }

  // `pg` calls these on its socket.
  setNoDelay(): void {}
  ref(): void {}
  unref(): void {}

  override _read(): void {}

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error) => void): void {
    this.#pending = Buffer.concat([this.#pending, ...chunks.map(({ chunk }) => chunk)]);
    this.#answer().then(() => done(), done);
  }

  override _final(done: () => void): void {
    this.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    // A client that goes away in a transaction must not leave it open for the app's next statement to join.
    const unlock = this.#unlock;
    if (unlock) this.#database!.execProtocolRaw(ROLLBACK).then(unlock, unlock);
    done(error);
  }

  /** Waits for the lock that PGlite's own queries and transactions take, and holds it until `#unlock` is called. */
  #lock(): Promise<void> {
    return new Promise((taken) => {
      const hold = () =>
        new Promise<void>((release) => {
          this.#unlock = () => {
            this.#unlock = undefined;
            release();
          };
          taken();
        });
      void this.#database!._runExclusiveTransaction(hold);
    });
  }

  /** PGlite has one session for life, so each connection starts by clearing what the last one left. */
  async #startSession(): Promise<void> {
    this.#database = await this.options.open();
    if (this.options.isShared) return;
    await this.#database.exec('rollback');
    await this.#database.exec('discard all');
  }

  async #answer(): Promise<void> {
    if (!this.#greeted) {
      // The first write is the startup message. PGlite needs no login, so it is dropped.
      this.#greeted = true;
      this.#pending = Buffer.alloc(0);
      this.push(Buffer.concat([AUTHENTICATION_OK, READY_AND_IDLE]));
    }
    for (let request = this.#nextRequest(); request; request = this.#nextRequest()) {
      // PGlite works on this thread; without a pause a run of queries would starve every socket.
      await nextTurn();
      if (this.options.isShared && !this.#unlock) await this.#lock();
      if (this.destroyed) return this.#unlock?.();
      const answer = Buffer.from(await this.#database!.execProtocolRaw(request));
      const isIdle = answer.subarray(-READY_AND_IDLE.length).equals(READY_AND_IDLE);
      if (isIdle) this.#unlock?.();
      this.push(answer);
      this.options.onAnswer();
    }
  }

  /**
   * Takes the pending messages up to the first that asks for an answer, or returns undefined if that has not fully
   * arrived. `Terminate` is never passed on, because PGlite's one session must outlive this client.
   */
  #nextRequest(): Buffer | undefined {
    const pending = this.#pending;
    let end = 0;
    while (end + HEADER_BYTES <= pending.length) {
      const type = pending[end];
      end += 1 + pending.readInt32BE(end + 1);
      if (end > pending.length || type === TERMINATE) break;
      if (type === QUERY || type === SYNC || type === FLUSH) {
        this.#pending = pending.subarray(end);
        return pending.subarray(0, end);
      }
    }
    return undefined;
  }
}
