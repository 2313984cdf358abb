/**
 * Repeats work in the background. Unlike with `setInterval`, the pause counts from the end of each turn, so slow turns
 * never overlap. Its timer keeps no process alive.
 *
 *   resting ── start() ──▶ active ── a turn falls due while `isWanted` is false ──▶ resting
 *
 * While it is `active`, a turn is either scheduled or running. `stop()` leads from both states to `stopped`, for good.
 */
export class Periodic {
  #state: 'resting' | 'active' | 'stopped' = 'resting';
  #timer?: NodeJS.Timeout;
  #lastTurn?: Promise<void>;
  /** When the last turn ended. Before the first turn, when `start` was first called. */
  #pausedAt?: number;

  constructor(
    private readonly work: () => Promise<void>,
    private readonly pauseMs: () => number,
    private readonly onError: (error: unknown) => void,
    /** When this is false, the work rests until `start` is called again. */
    private readonly isWanted = () => true,
  ) {}

  /** Schedules the next turn, if the work is resting. A turn that fell due during the rest runs at once. */
  start(): void {
    if (this.#state !== 'resting') return;
    this.#pausedAt ??= performance.now();
    const dueInMs = Math.max(0, this.#pausedAt + this.pauseMs() - performance.now());
    this.#state = 'active';
    this.#timer = setTimeout(() => {
      this.#lastTurn = this.#turn();
    }, dueInMs).unref();
  }

  /** Resolves when the turn that is under way has ended. */
  async stop(): Promise<void> {
    this.#state = 'stopped';
    clearTimeout(this.#timer);
    await this.#lastTurn;
  }

  async #turn(): Promise<void> {
    if (!this.isWanted()) return this.#rest();
    try {
      await this.work();
    } catch (error) {
      if (this.#state !== 'stopped') this.onError(error);
    }
    this.#pausedAt = performance.now();
    this.#rest();
    this.start();
  }

  #rest(): void {
    if (this.#state === 'active') this.#state = 'resting';
  }
}
