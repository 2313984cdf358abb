/**
 * Holds what recent tickets read, within a bound in bytes. A ticket that has been forgotten only renders without a
 * check.
 */

const MAX_BYTES = 64 * 1024 * 1024;
/**
 * A browser follows its ticket within moments. The ticket of a crawler, or one that another server's relay follows, is
 * not kept.
 */
const UNFOLLOWED_MS = 60_000;

export class Remembered<Value> {
  #items = new Map<string, { value: Value; bytes: number }>();
  /** Since when each item has had no follower, the oldest first. Only these make room, so a full memory takes no more. */
  #unfollowed = new Map<string, number>();
  bytes = 0;

  constructor(private readonly maxBytes = MAX_BYTES) {}

  add(id: string, value: Value, bytes: number): void {
    const now = performance.now();
    this.#items.set(id, { value, bytes });
    this.#unfollowed.set(id, now);
    this.bytes += bytes;
    for (const [oldest, addedAt] of this.#unfollowed) {
      if (now - addedAt < UNFOLLOWED_MS && this.bytes <= this.maxBytes) break;
      this.delete(oldest);
    }
  }

  get(id: string): Value | undefined {
    return this.#items.get(id)?.value;
  }

  /** A subscription follows the ticket. */
  keep(id: string): void {
    this.#unfollowed.delete(id);
  }

  /** A subscription has ended. It may come back, as after a reconnection. */
  release(id: string): void {
    if (this.#items.has(id) && !this.#unfollowed.has(id)) this.#unfollowed.set(id, performance.now());
  }

  delete(id: string): void {
    this.bytes -= this.#items.get(id)?.bytes ?? 0;
    this.#items.delete(id);
    this.#unfollowed.delete(id);
  }
}
