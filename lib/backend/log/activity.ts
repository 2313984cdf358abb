/** How long background work goes on after the last use. */
const AWAKE_MS = 15_000;

/**
 * Tracks whether an instance is in use. Background work, such as trimming the log and checking tables, stops while it
 * is not, because a query every few seconds would keep a serverless database from scaling to zero.
 */
export class Activity {
  #usedAt = -Infinity;
  #holds = 0;
  #listeners: (() => void)[] = [];

  get isAwake(): boolean {
    return this.#holds > 0 || performance.now() - this.#usedAt < AWAKE_MS;
  }

  /** Calls `listener` at every use, so that background work that has stopped can start again. */
  onUse(listener: () => void): void {
    this.#listeners.push(listener);
  }

  use(): void {
    this.#usedAt = performance.now();
    for (const listener of this.#listeners) listener();
  }

  /** Keeps the instance awake until the returned function is called. Call that only once. */
  hold(): () => void {
    this.#holds++;
    this.use();
    return () => {
      this.#holds--;
    };
  }
}
