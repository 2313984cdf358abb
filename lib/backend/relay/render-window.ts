const MIN_SIZE = 4;
const MAX_SIZE = 256;
/** If a timer is later than this, the process is overloaded. It is usually the same process that renders. */
const MAX_TIMER_LAG_MS = 25;
/** If renders take this much longer than usual, they are queueing on the server, whichever process that is. */
const MAX_QUEUEING_MS = 50;
/** Renders this quick come from a cache. A crowd of them waits mostly for its turns, so the window grows faster. */
const CACHED_RENDER_MS = 15;
const RESIZE_FACTOR = { overloaded: 0.7, full: 1.1, fullOfCachedRenders: 2 };
/** The weight of the latest render in the moving average. */
const SMOOTHING = 0.1;

/**
 * How many renders may be under way at once. The relay cannot know what the server bears, so it finds out as TCP does
 * with its congestion window: the size grows while it is all in use, and shrinks at the first sign of overload.
 */
export class RenderWindow {
  size = MIN_SIZE;
  /** The moving average of how long a render takes. */
  #recentMs?: number;
  /** What a render takes without load: the average when the window was last at its smallest, or any lower one since. */
  #usualMs = Infinity;

  recordRender(ms: number): void {
    this.#recentMs = this.#recentMs === undefined ? ms : this.#recentMs * (1 - SMOOTHING) + ms * SMOOTHING;
    if (this.size === MIN_SIZE || this.#recentMs < this.#usualMs) this.#usualMs = this.#recentMs;
  }

  /** Call this regularly while pages are waiting, with how late the timer was and how many renders are under way. */
  adjust(timerLagMs: number, running: number): void {
    const recentMs = this.#recentMs;
    const areQueueing = recentMs !== undefined && recentMs > this.#usualMs + MAX_QUEUEING_MS;
    if (timerLagMs > MAX_TIMER_LAG_MS || areQueueing) {
      this.size = Math.max(MIN_SIZE, Math.floor(this.size * RESIZE_FACTOR.overloaded));
    } else if (running >= this.size) {
      const areCached = recentMs !== undefined && recentMs < CACHED_RENDER_MS;
      const factor = areCached ? RESIZE_FACTOR.fullOfCachedRenders : RESIZE_FACTOR.full;
      this.size = Math.min(MAX_SIZE, Math.ceil(this.size * factor));
    }
  }
}
