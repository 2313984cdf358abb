/**
 * Follows data that is loaded again whole whenever it changes, as a live page or query is. Each load brings a new
 * ticket, which takes over from the last one with no gap, so that the status stays `live` from one load to the next.
 */
import type { Explanation } from '../../shared/protocol/progress.ts';
import type { Stale } from '../../shared/protocol/protocol.ts';
import type { Ticket } from '../../shared/resources/live.ts';
import { FollowedTicket } from './followed-ticket.ts';
import type { LiveSource } from './live-source.ts';

/** A relay of protocol 1, which may answer during a deploy, tells of no table. The data is then loaded about this often. */
const POLL_MS = 5000;

export class Follower {
  /** What the data depends on, for the inspector. Only a development server says. */
  about?: Explanation;
  /**
   * The oldest change that no load has reached. A cache may answer each load with the same old data and ticket, and
   * without this, each such load would restart the time for which the data has been behind.
   */
  missed?: { position: number; since: number };
  #ticket?: FollowedTicket;
  /** Newer data is on screen than `#ticket` is for, so the standing of that ticket is no longer reported. */
  #isSuperseded = false;
  /** The last load brought no ticket. That stands until one does. */
  #lacksTicket = false;
  #pollTimer?: ReturnType<typeof setTimeout>;

  constructor(private readonly source: LiveSource) {
    source.followers.add(this);
  }

  /** New data is on screen, and its ticket is still on its way. */
  awaitTicket(): void {
    this.#isSuperseded = true;
    if (this.#lacksTicket) return;
    this.source.report(this, this.#ticket ? 'joining' : 'awaited');
  }

  /** The data on screen will get no ticket, so it must be loaded again. */
  noteNoTicket(): void {
    this.#lacksTicket = true;
    this.source.report(this, 'ticketless');
  }

  follows(ticket: Ticket): boolean {
    return this.#ticket?.ticket === ticket;
  }

  follow(ticket: Ticket): void {
    if (this.missed && ticket.position >= this.missed.position) this.missed = undefined;
    const last = this.#ticket;
    clearTimeout(this.#pollTimer);
    this.#isSuperseded = false;
    this.#lacksTicket = false;
    this.#ticket = new FollowedTicket(this.source.tab, ticket, {
      onLive: () => this.#joined(),
      onStale: (stale) => this.#wentStale(stale),
      onRefused: () => this.#report(),
    });
    // The last ticket is left only now, so that the client knows the channel to be caught up throughout.
    last?.stop();
    this.#report();
  }

  close(): void {
    clearTimeout(this.#pollTimer);
    this.#ticket?.stop();
    this.#ticket = undefined;
    this.source.followers.delete(this);
    this.source.report(this, 'live');
  }

  #report(standing = this.#ticket?.standing): void {
    if (standing && !this.#isSuperseded) this.source.report(this, standing);
  }

  #joined(): void {
    this.#report();
    // If the ticket is stale, the relay says so in the same batch of messages. So by the microtask, silence means fresh.
    queueMicrotask(() => {
      if (!this.missed || this.#ticket?.standing !== 'live') return;
      this.missed = undefined;
      this.#report();
    });
    clearTimeout(this.#pollTimer);
    if (this.source.tab.client().protocol < 2)
      this.#pollTimer = setTimeout(() => this.#report('stale'), POLL_MS * (0.5 + Math.random()));
  }

  #wentStale(stale: Stale): void {
    const { sweep, position } = stale;
    this.source.cause = stale;
    if (sweep) {
      this.source.scheduler.sweep();
      return;
    }
    this.missed ??= { position, since: performance.now() };
    this.#report();
  }
}
