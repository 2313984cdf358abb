/**
 * Runs the queries of checks, through the app's own clients. One write may call for thousands, so they take turns, and
 * leave the app its pool. Viewers who ran the same query with the same values share one run.
 *
 * Only a run that has not begun is shared. One that is under way may have read before the change that a later caller
 * is asking about.
 */
import { BoundedMap, getOrAdd } from '../../shared/support/maps.ts';
import { digestOf } from '../queries/digest.ts';
import type { Repeatable, TrackedClient } from '../queries/listeners.ts';

const MAX_RUNNING = 2;
/** A run that has not ended this long after it was asked for counts as failed, so that its page renders. */
const TIMEOUT_MS = 3000;
const MAX_TIMED_TEXTS = 2000;

interface Run {
  query: Repeatable;
  digest: Promise<string | undefined>;
  settle(digest?: string): void;
}

export class CheckQueue {
  /** In the order of asking. */
  #waiting = new Set<Run>();
  #waitingByKey = new WeakMap<TrackedClient, Map<string, Run>>();
  #running = 0;
  #msByText = new BoundedMap<string, number>(MAX_TIMED_TEXTS);

  /** About how long a run of this text takes. A slow run raises it only by degrees, since the server may just be busy. */
  usualMs(text: string): number {
    return this.#msByText.get(text) ?? 0;
  }

  /** The digest of the query's rows, as of some time after this call. Undefined if it fails. */
  digestOf(query: Repeatable): Promise<string | undefined> {
    if (!this.#waitingByKey.has(query.client)) this.#waitingByKey.set(query.client, new Map());
    const { digest } = getOrAdd(this.#waitingByKey.get(query.client)!, query.key, () => this.#newRun(query));
    // Not at once, so that the other pages of the same change can join.
    queueMicrotask(() => this.#startRuns());
    return digest;
  }

  #newRun(query: Repeatable): Run {
    let resolve!: Run['settle'];
    const digest = new Promise<string | undefined>((given) => {
      resolve = given;
    });
    const settle = (result?: string) => {
      clearTimeout(timer);
      this.#stopWaiting(run);
      resolve(result);
    };
    const timer = setTimeout(settle, TIMEOUT_MS).unref();
    const run = { query, digest, settle };
    this.#waiting.add(run);
    return run;
  }

  #stopWaiting(run: Run): void {
    if (this.#waiting.delete(run)) this.#waitingByKey.get(run.query.client)!.delete(run.query.key);
  }

  #startRuns(): void {
    for (const run of this.#waiting) {
      const limit = run.query.client.isBusy?.() ? 1 : MAX_RUNNING;
      if (this.#running >= limit) return;
      this.#stopWaiting(run);
      void this.#run(run);
    }
  }

  async #run({ query, settle }: Run): Promise<void> {
    this.#running++;
    const start = performance.now();
    try {
      settle(digestOf(await query.run()));
    } catch {
      // The page renders, and so meets the failure itself.
      settle();
    }
    const tookMs = performance.now() - start;
    this.#msByText.set(query.text, Math.min(tookMs, this.usualMs(query.text) * 0.8 + tookMs * 0.2));
    this.#running--;
    this.#startRuns();
  }
}
