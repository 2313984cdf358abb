// One transaction may write to several channels. If one subscription is live and another is still catching up, the first
// would get its part at once and the second only with its replay, and the screen would show half of the transaction.
//
// So while any subscription awaits its replay, the inbox queues all messages, and then applies them together. That delays
// the live subscriptions, by at most MAX_WAIT_MS. When no replay is awaited, messages pass straight through.

import type { ServerMessage } from './connection.ts';

/** A subscription that takes longer than this to be answered stops keeping the others waiting. */
const MAX_WAIT_MS = 2000;

export class Inbox {
  /** The ids of the subscriptions whose `joined` or `refused` has yet to come. */
  #awaited = new Set<number>();
  #queued: ServerMessage[] = [];
  #timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly apply: (messages: ServerMessage[]) => void) {}

  /** Queues messages from here on, until the relay has answered this subscription. */
  expect(id: number): void {
    this.#awaited.add(id);
  }

  /** Stops waiting for a subscription that has been stopped. Adding no messages releases the queue, if it can go. */
  forget(id: number): void {
    const wasAwaited = this.#awaited.delete(id);
    if (wasAwaited) queueMicrotask(() => this.add([]));
  }

  add(messages: ServerMessage[]): void {
    if (this.#awaited.size === 0 && this.#queued.length === 0) return this.apply(messages);
    for (const message of messages) {
      if (message[0] === 'joined' || message[0] === 'refused') this.#awaited.delete(message[1]);
      this.#queued.push(message);
    }
    if (this.#awaited.size === 0) this.#release();
    else if (messages.length > 0) this.#timer ??= setTimeout(this.#release, MAX_WAIT_MS);
  }

  /** Discards the queue. After a lost connection that is safe: no position has advanced, so the relay will replay it. */
  clear(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#awaited.clear();
    this.#queued = [];
  }

  #release = (): void => {
    const messages = this.#queued;
    this.clear();
    this.apply(messages);
  };
}
