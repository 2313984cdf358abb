import { FOLLOW_BATCH, type FollowRequest } from '../wire/protocol.ts';
import type { RelaySocket } from './connect.ts';
import type { Subscription } from './subscription.ts';

// Half of what a relay allows by default.
const MS_PER_MESSAGE = 20;
const BATCH_CHARACTERS = 512 * 1024;
const BATCHES_AT_ONCE = 20;

/** Gathers what the client has to say into few messages, at a pace that the relay accepts. */
export class Sender {
  #follows = new Set<Subscription>();
  #leaves: number[] = [];
  #sync?: number;
  #scheduled = false;
  #quietUntil = 0;

  constructor(private readonly socket: RelaySocket) {}

  follow(subscription: Subscription): void {
    this.#follows.add(subscription);
    this.#schedule();
  }

  leave(subscription: Subscription): void {
    if (this.#follows.delete(subscription) || !this.socket.connected) return;
    this.#leaves.push(subscription.id);
    this.#schedule();
  }

  sync(id: number): void {
    this.#sync = id;
    this.#schedule();
  }

  /** A new connection knows nothing of the last. */
  restart(subscriptions: Iterable<Subscription>, sync?: number): void {
    this.#follows = new Set(subscriptions);
    this.#leaves = [];
    this.#sync = sync;
    this.#quietUntil = 0;
    this.#schedule();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    const wait = this.#quietUntil - performance.now();
    if (wait > 0) setTimeout(this.#flush, wait);
    else queueMicrotask(this.#flush);
  }

  #flush = (): void => {
    const { socket } = this;
    this.#scheduled = false;
    if (!socket.connected) return;
    let sent = 0;
    for (; this.#leaves.length > 0; sent++) socket.emit('leave', this.#leaves.splice(0));
    for (; this.#follows.size > 0 && sent < BATCHES_AT_ONCE; sent++) socket.emit('follow', this.#takeBatch());
    // A sync covers only the subscriptions that went before it.
    if (this.#follows.size === 0 && this.#sync !== undefined) {
      socket.emit('sync', this.#sync);
      this.#sync = undefined;
      sent++;
    }
    this.#quietUntil = performance.now() + sent * MS_PER_MESSAGE;
    if (this.#follows.size > 0) this.#schedule();
  };

  #takeBatch(): FollowRequest[] {
    const batch: FollowRequest[] = [];
    let characters = 0;
    for (const subscription of this.#follows) {
      const { id, proof, cursor } = subscription;
      this.#follows.delete(subscription);
      batch.push({ id, since: cursor, ...proof });
      characters += 'ticket' in proof ? proof.ticket.length : 0;
      if (batch.length === FOLLOW_BATCH || characters > BATCH_CHARACTERS) break;
    }
    return batch;
  }
}
