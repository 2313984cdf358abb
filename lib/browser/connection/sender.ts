// A page may start hundreds of subscriptions at once, and a relay drops a connection that sends messages too fast. So the
// sender gathers what is added in one tick into few messages, and paces them: a short burst goes at once, and after that
// one message every MS_PER_MESSAGE. A sender serves one connection, and what it has not sent by the end is dropped.

import { FOLLOW_BATCH, type FollowRequest, type LoadReport } from '../../shared/protocol/protocol.ts';
import type { ClientMessage } from './connection.ts';

/** 50 messages a second, which is half of the default of the relay's `messagesPerSecond`. */
const MS_PER_MESSAGE = 20;
const BURST_MS = 400;

/** A `follow` message takes no more requests once it is this long. */
const BATCH_CHARACTERS = 512 * 1024;

export class Sender {
  #follows = new Map<number, FollowRequest>();
  #leaves: number[] = [];
  #reports: LoadReport[] = [];
  /** The `turn` and `done` messages, in order. */
  #turns: ClientMessage[] = [];
  /** Only the latest sync is sent, since its answer covers the earlier ones. */
  #syncId?: number;
  #isFlushScheduled = false;
  /** Each message moves this time on by MS_PER_MESSAGE. Sending pauses while it is more than BURST_MS ahead. */
  #busyUntil = 0;
  #isClosed = false;

  constructor(private readonly send: (name: ClientMessage[0], value: unknown) => void) {}

  add(outgoing: ClientMessage): void {
    const [name, value] = outgoing;
    switch (name) {
      case 'follow':
        this.#follows.set(value.id, value);
        break;
      case 'leave':
        this.#follows.delete(value);
        this.#leaves.push(value);
        break;
      case 'loaded':
        this.#reports.push(value);
        break;
      case 'sync':
        this.#syncId = value;
        break;
      default:
        this.#turns.push(outgoing);
    }
    if (this.#isFlushScheduled) return;
    this.#isFlushScheduled = true;
    queueMicrotask(this.#flush);
  }

  close(): void {
    this.#isClosed = true;
  }

  #flush = (): void => {
    const now = performance.now();
    while (!this.#isClosed) {
      if (this.#busyUntil > now + BURST_MS) {
        setTimeout(this.#flush, MS_PER_MESSAGE);
        return;
      }
      const message = this.#takeMessage();
      if (!message) break;
      this.send(...message);
      this.#busyUntil = Math.max(this.#busyUntil, now) + MS_PER_MESSAGE;
    }
    this.#isFlushScheduled = false;
  };

  /** A sync goes last, since it covers only the subscriptions that were sent before it. */
  #takeMessage(): [ClientMessage[0], unknown] | undefined {
    if (this.#leaves.length > 0) return ['leave', this.#leaves.splice(0)];
    if (this.#follows.size > 0) return ['follow', this.#takeFollows()];
    if (this.#turns.length > 0) return this.#turns.shift();
    if (this.#reports.length > 0) return ['loaded', this.#reports.splice(0)];
    const syncId = this.#syncId;
    this.#syncId = undefined;
    return syncId === undefined ? undefined : ['sync', syncId];
  }

  #takeFollows(): FollowRequest[] {
    const batch: FollowRequest[] = [];
    let characters = 0;
    for (const request of this.#follows.values()) {
      this.#follows.delete(request.id);
      batch.push(request);
      characters += JSON.stringify(request).length;
      if (batch.length === FOLLOW_BATCH || characters > BATCH_CHARACTERS) break;
    }
    return batch;
  }
}
