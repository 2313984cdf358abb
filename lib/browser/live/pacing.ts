/**
 * How long a live source rests between two loads.
 *
 * A lone change should show at once, but a table that is written all the time must not keep the server rendering. So
 * the rest grows with the streak, which is the loads that have followed each other with no idle time between them:
 *
 * - The first load after an idle time has no rest.
 * - A short streak rests for 100 ms, and a long one for 500 ms.
 * - A streak of loads that changed nothing doubles its rest, up to 3 s.
 * - Failures back off up to 5 s, by a random factor, so that pages do not all return to a restarted server together.
 */

/** `same`: the load is on screen, and changed nothing. `overtaken`: it gave way to something, and is made again. */
export type Outcome = 'shown' | 'same' | 'failed' | 'overtaken';

/** A change that comes this long after the last load ends the streak. */
const IDLE_MS = 300;
const SHORT_REST_MS = 100;
const LOADS_BEFORE_LONG_REST = 10;
const LONG_REST_MS = 500;
const UNCHANGED_LOADS_BEFORE_BACKOFF = 3;
const MAX_UNCHANGED_REST_MS = 3000;
const MAX_BACKOFF_MS = 5000;

export class Pacing {
  #streak = { loads: 0, unchanged: 0 };
  #failures = 0;
  #lastEndedAt = -Infinity;
  #jitter = 1;

  /** Whether the last load failed. */
  get isFailing(): boolean {
    return this.#failures > 0;
  }

  /** Whether the loads are failing, or have been changing nothing. */
  get isBackingOff(): boolean {
    return this.isFailing || this.#streak.unchanged >= UNCHANGED_LOADS_BEFORE_BACKOFF;
  }

  /** When a load may start that the app asked for, or that follows a failure. Neither is slowed by the streak. */
  get earliestRetry(): number {
    return this.#lastEndedAt + this.#backOff(this.#failures);
  }

  /** When a load may start for a change that was heard of at `changedAt`, and that `attempts` loads have not cured. */
  earliestFor(changedAt: number, attempts: number): number {
    if (this.followsIdleTime(changedAt)) return -Infinity;
    return this.#lastEndedAt + Math.max(this.#streakRest(), this.#backOff(attempts));
  }

  followsIdleTime(changedAt: number): boolean {
    return changedAt - this.#lastEndedAt > IDLE_MS;
  }

  noteLoad(outcome: Outcome, startsStreak: boolean): void {
    if (startsStreak) this.#streak = { loads: 0, unchanged: 0 };
    this.#streak.loads++;
    this.#streak.unchanged = outcome === 'same' ? this.#streak.unchanged + 1 : 0;
    this.#failures = outcome === 'failed' ? this.#failures + 1 : 0;
    this.#lastEndedAt = performance.now();
    this.#jitter = 0.5 + Math.random();
  }

  /** Lets the next load start at once. */
  endRest(): void {
    this.#lastEndedAt = -Infinity;
  }

  forgetFailures(): void {
    this.#failures = 0;
  }

  #streakRest(): number {
    const doublings = this.#streak.unchanged - UNCHANGED_LOADS_BEFORE_BACKOFF;
    if (doublings >= 0) return Math.min(LONG_REST_MS * 2 ** doublings, MAX_UNCHANGED_REST_MS);
    return this.#streak.loads >= LOADS_BEFORE_LONG_REST ? LONG_REST_MS : SHORT_REST_MS;
  }

  #backOff(tries: number): number {
    if (tries === 0) return SHORT_REST_MS;
    return SHORT_REST_MS + Math.min(SHORT_REST_MS * 2 ** tries, MAX_BACKOFF_MS) * this.#jitter;
  }
}
