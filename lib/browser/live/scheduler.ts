/**
 * Decides when to load data again. A load is a render for a page, and a refetch for a query.
 *
 * Changes can come much faster than loads finish. Cancelling a load for each change would show nothing while the
 * changes last, and a load for each change would flood the server. So one load runs at a time, and all that is asked
 * for meanwhile is merged into one more load. `Pacing` says how long to rest between two loads.
 *
 * A load has one of three causes:
 * - The app asks for it, with `request`.
 * - A ticket is stale, as `note` tells. A ticket is the server's signed record of what a load read, and the relay (the
 *   server that pushes changes) says when that has changed. A load brings a new ticket.
 * - The relay's sweep, a periodic load in case the data depends on something that the relay cannot see.
 */
import { type Outcome, Pacing } from './pacing.ts';

/** A cache may answer every load with the same stale ticket. After this many such loads, the holder is given up on. */
const MAX_ATTEMPTS = 5;

/** Whatever holds a ticket: a page, a query, or a group of live records. Only its identity matters here. */
export type Holder = object;

export interface SchedulerHost {
  /**
   * The relay lets only so many browsers load at once. This resolves when it is our turn, to the function that `load`
   * calls once the server has answered. It resolves to nothing if the connection to the relay has been closed.
   */
  turn(): Promise<(() => void) | undefined>;
  /**
   * It gives `overtaken` if it was aborted. `interrupted` aborts a load that only the sweep wanted, once
   * there is a real change to load.
   */
  load(endTurn: () => void, interrupted: AbortSignal): Promise<Outcome>;
  /** `isFailing`, `behindSince` or `gaveUpOn` may have changed, other than by a call of `note` or `retry`. */
  changed(): void;
}

/**
 * ```text
 *  idle ──a load is wanted──▶ resting ──the rest is over──▶ queued ──its turn──▶ loading or sweeping ──▶ idle
 * ```
 */
type Phase =
  | { name: 'idle' | 'queued' | 'loading' }
  | { name: 'resting'; timer: ReturnType<typeof setTimeout> }
  | { name: 'sweeping'; interrupt: AbortController };

export class Scheduler {
  #phase: Phase = { name: 'idle' };
  #pacing = new Pacing();
  /** The app's requests, and the holders of stale tickets, each with the time since which it has waited. */
  #requests = new Map<object, number>();
  #stale = new Map<Holder, number>();
  /** How many loads each holder has had since it was last `settled`. */
  #attempts = new WeakMap<Holder, number>();
  #ticketless = new WeakSet<Holder>();
  #isSweepDue = false;
  #isStopped = false;

  constructor(private readonly host: SchedulerHost) {}

  /** The last load failed, and another will be tried. */
  get isFailing(): boolean {
    return this.#pacing.isFailing;
  }

  /** When the oldest change that is not yet shown was heard of. Infinity if there is none. */
  get behindSince(): number {
    return Math.min(...this.#requests.values(), ...this.#stale.values());
  }

  /** Asks for one load that starts after this call. Gives the function that takes the request back. */
  request(): () => void {
    const request = {};
    this.#requests.set(request, performance.now());
    this.#loadSoon();
    this.host.changed();
    return () => {
      this.#requests.delete(request);
    };
  }

  /** Asks for a load although no change is known. So the data never counts as behind for it. */
  sweep(): void {
    this.#isSweepDue = true;
    this.#schedule();
  }

  /**
   * Tells how a holder stands. `stale`: it needs a new ticket. `trying`: it has a new ticket, which the relay has yet
   * to accept. `settled`: the relay has accepted its ticket, or the holder has gone. `ticketless`: like `stale`, but the
   * server could make no ticket, which may pass, so the holder is never given up on.
   */
  note(holder: Holder, state: 'stale' | 'ticketless' | 'trying' | 'settled'): void {
    if (state === 'settled') this.#attempts.delete(holder);
    if (state === 'ticketless') this.#ticketless.add(holder);
    else this.#ticketless.delete(holder);
    if (state === 'trying' || state === 'settled') {
      this.#stale.delete(holder);
      return;
    }
    if (!this.#stale.has(holder)) this.#stale.set(holder, performance.now());
    this.#loadSoon();
  }

  gaveUpOn(holder: Holder): boolean {
    return (
      this.#stale.has(holder) && !this.#ticketless.has(holder) && this.#attemptsOf(holder) >= MAX_ATTEMPTS
    );
  }

  /** Ends any back-off, and gives one more try to each holder that was given up on. For when the network is back, say. */
  retry(): void {
    for (const holder of this.#stale.keys())
      if (this.gaveUpOn(holder)) this.#attempts.set(holder, MAX_ATTEMPTS - 1);
    this.#pacing.endRest();
    this.#schedule();
  }

  /** Another source is about to load. If this one is only resting between changes, it goes along. */
  hurry(): void {
    if (this.#phase.name !== 'resting' || this.#pacing.isBackingOff) return;
    if (!this.#waitingHolders().some((holder) => this.#attemptsOf(holder) === 0)) return;
    clearTimeout(this.#phase.timer);
    void this.#run();
  }

  /** Starts no more loads. */
  stop(): void {
    this.#isStopped = true;
    this.#schedule();
  }

  #attemptsOf(holder: Holder): number {
    return this.#attempts.get(holder) ?? 0;
  }

  #countAttempt(holders: Holder[], step: 1 | -1): void {
    for (const holder of holders) this.#attempts.set(holder, Math.max(0, this.#attemptsOf(holder) + step));
  }

  #waitingHolders(): Holder[] {
    return [...this.#stale.keys()].filter((holder) => !this.gaveUpOn(holder));
  }

  /** Whether a load is needed for any cause but the sweep. */
  #isNeeded(): boolean {
    return this.#requests.size > 0 || this.#waitingHolders().length > 0 || this.isFailing;
  }

  #isWanted(): boolean {
    return !this.#isStopped && (this.#isNeeded() || this.#isSweepDue);
  }

  #loadSoon(): void {
    if (this.#phase.name === 'sweeping') this.#phase.interrupt.abort();
    this.#schedule();
  }

  #earliestStart(): number {
    // A run of changes slows the loads down. What the app asks for is not slowed, except after a failure.
    if (this.isFailing || this.#requests.size > 0) return this.#pacing.earliestRetry;
    const fewestAttempts = Math.min(...this.#waitingHolders().map((holder) => this.#attemptsOf(holder)));
    return this.#pacing.earliestFor(this.behindSince, fewestAttempts);
  }

  #schedule(): void {
    if (this.#phase.name === 'resting') {
      clearTimeout(this.#phase.timer);
      this.#phase = { name: 'idle' };
    }
    // A load that is under way calls this again when it ends.
    if (this.#phase.name !== 'idle' || !this.#isWanted()) return;
    const restMs = Math.max(0, this.#earliestStart() - performance.now());
    this.#phase = { name: 'resting', timer: setTimeout(() => this.#run(), restMs) };
  }

  async #run(): Promise<void> {
    this.#phase = { name: 'queued' };
    try {
      await this.#loadInTurn();
    } catch (error) {
      // What was stale still is, so this is a failed load like any other.
      console.error('[tidings] A render or refetch could not be made, and will be tried again.', error);
      this.#pacing.noteLoad('failed', false);
    }
    this.#phase = { name: 'idle' };
    this.host.changed();
    this.#schedule();
  }

  /**
   * Waits for a turn, and loads. It asks twice whether that is still wanted, since a navigation may bring a new ticket
   * meanwhile.
   */
  async #loadInTurn(): Promise<void> {
    if (!this.#isWanted()) return;
    const endTurn = await this.host.turn();
    if (!endTurn) return this.#forgetAll();
    try {
      if (this.#isWanted()) await this.#load(endTurn);
    } finally {
      endTurn();
    }
  }

  /** The connection to the relay has been closed, so nothing is left on screen to load for. */
  #forgetAll(): void {
    this.#requests.clear();
    this.#stale.clear();
    this.#isSweepDue = false;
    this.#pacing.forgetFailures();
  }

  async #load(endTurn: () => void): Promise<void> {
    const requests = [...this.#requests.keys()];
    const holders = this.#waitingHolders();
    const isSweep = !this.#isNeeded();
    const startsStreak = this.#pacing.followsIdleTime(this.behindSince);
    const interrupt = new AbortController();
    this.#isSweepDue = false;
    this.#phase = isSweep ? { name: 'sweeping', interrupt } : { name: 'loading' };

    // The attempt is counted first. The new ticket may be accepted, which resets the count, before the load resolves.
    this.#countAttempt(holders, 1);
    const outcome = await this.host.load(endTurn, interrupt.signal).catch((error: unknown) => {
      this.#countAttempt(holders, -1);
      throw error;
    });
    if (outcome === 'failed' || outcome === 'overtaken') {
      // No ticket came, so this load says nothing of whether a new ticket helps.
      this.#countAttempt(holders, -1);
    } else {
      for (const request of requests) this.#requests.delete(request);
    }
    // A sweep must not delay the real change that may follow it.
    if (!isSweep || outcome === 'failed') this.#pacing.noteLoad(outcome, startsStreak);
  }
}
