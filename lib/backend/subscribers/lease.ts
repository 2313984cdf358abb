/**
 * Lets one process at a time run a durable subscriber. The lease is an owner and an expiry in the subscriber's row,
 * which the holder keeps renewing. If the holder dies or freezes, the lease runs out and another process takes it.
 * The price is a pause of up to `leaseMs` after a crash, and that the event in hand may be handled twice.
 *
 *     not held ── acquire() ──> held ── save() renews it, as does a heartbeat
 *         ^                      │
 *         └──────────────────────┘  it runs out, save() is refused, or release()
 *
 * Each renewal also stores the subscriber's position, which is where the next holder starts.
 */
import { randomUUID } from 'node:crypto';
import type { SubscriberRow } from './subscriber-table.ts';

const RENEWALS_PER_LEASE = 3;
/** Renewing for a negative time puts the expiry in the past. */
const ALREADY_EXPIRED_MS = -1;

export class Lease {
  /** The last position that this process has finished with. The runner advances it, and `save` stores it. */
  position = 0;
  /** The last position that the database is known to have stored. If it later has a lower one, it has been restored. */
  #storedPosition = 0;
  #owner = randomUUID();
  /**
   * When the lease ends, by `performance.now()`. It is counted from before the database was asked, so this process
   * stops working no later than the database lets another start.
   */
  #validUntil = 0;
  #heartbeat?: NodeJS.Timeout;

  constructor(
    private readonly row: SubscriberRow,
    private readonly leaseMs: () => number,
  ) {}

  get held(): boolean {
    return performance.now() < this.#validUntil;
  }

  /** Gives 'taken' if another process holds the lease, and 'missing' if the subscriber has no row. */
  async acquire(): Promise<'held' | 'taken' | 'missing'> {
    const validUntil = performance.now() + this.leaseMs();
    const result = await this.row.acquire(this.#owner, this.leaseMs());
    clearInterval(this.#heartbeat);
    if (typeof result !== 'number') return result;

    // After a restore, go back with the database. Otherwise keep any progress that this process could not store.
    const stored = result;
    const wasRestored = stored < this.#storedPosition;
    this.position = wasRestored ? stored : Math.max(this.position, stored);
    this.#storedPosition = stored;
    this.#validUntil = validUntil;
    // A renewal that fails needs no handling: the lease runs out, and the runner acquires it again.
    this.#heartbeat = setInterval(() => this.save().catch(() => {}), this.leaseMs() / RENEWALS_PER_LEASE);
    return 'held';
  }

  /** Stores the position and renews the lease. If the database refuses, the lease is lost. */
  async save(): Promise<void> {
    if (!this.held) return;
    const validUntil = performance.now() + this.leaseMs();
    const { position } = this;
    const isRenewed = await this.row.save(this.#owner, position, this.leaseMs(), this.#storedPosition);
    if (isRenewed) this.#storedPosition = Math.max(this.#storedPosition, position);
    // A late answer must not revive a lease that was released, or ran out, during the query.
    if (this.held) this.#validUntil = isRenewed ? validUntil : 0;
  }

  /** Stores the position, and lets another process take over at once. */
  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    const wasHeld = this.held;
    this.#validUntil = 0;
    if (wasHeld) await this.row.save(this.#owner, this.position, ALREADY_EXPIRED_MS, this.#storedPosition);
  }
}
