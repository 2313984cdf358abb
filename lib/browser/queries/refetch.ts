/**
 * One refetch that Tidings has started. Nobody asked for it, so it must cost the viewer nothing: it gives way to the
 * viewer's own requests, it does not hang, and if the server is down, the data on screen stays as it is.
 */
import { viewerRequests } from '../document/viewer-requests.ts';
import type { Outcome } from '../live/pacing.ts';

/** A refetch that takes longer is made again, and given twice as long. */
const TIMEOUT_MS = { first: 7000, longest: 60_000 };
/** After this many refetches in a row have given way, the next does not, so that a busy viewer still gets changes. */
const MAX_OVERTAKEN = 2;
/** A handler may throw for a while, as during a migration, or for good, as for a viewer who has lost access. */
const PATIENCE_MS = 20_000;

/** What a query's earlier refetches mean for its next. */
export class RefetchHistory {
  timeoutMs = TIMEOUT_MS.first;
  overtaken = 0;
  /** Since when the server has answered each with a 500. */
  erringSince?: number;
}

export class Refetch {
  /** Until data or an error is stored, it counts as having given way. */
  outcome: Outcome = 'overtaken';
  /** It has failed or given way, so what the cache now holds is not its result. */
  isAbandoned = false;
  #stop = new AbortController();
  #began = performance.now();
  #timer: ReturnType<typeof setTimeout>;

  constructor(
    private readonly history: RefetchHistory,
    interrupted: AbortSignal,
  ) {
    this.#timer = setTimeout(() => this.#stop.abort(new DOMException('', 'TimeoutError')), history.timeoutMs);
    interrupted.addEventListener('abort', this.giveWay);
    if (history.overtaken < MAX_OVERTAKEN) viewerRequests().listeners.add(this.giveWay);
  }

  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  giveWay = (): void => this.#stop.abort();

  /** Settles as `work` does, or rejects as soon as the refetch is stopped. */
  unlessStopped<Data>(work: () => Promise<Data>): Promise<Data> {
    const { signal } = this;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      signal.addEventListener('abort', () => reject(signal.reason));
      work().then(resolve, reject);
    });
  }

  /** Notes a failure that may pass. Returns false once the server has thrown for so long that the error should show. */
  hides(status?: number): boolean {
    const { history, signal } = this;
    const gaveWay = signal.aborted && (signal.reason as Error).name !== 'TimeoutError';
    if (!gaveWay) this.outcome = 'failed';
    const hasThrown = status === 500 && !signal.aborted;
    if (hasThrown) history.erringSince ??= performance.now();
    this.isAbandoned = !hasThrown || performance.now() - history.erringSince! < PATIENCE_MS;
    return this.isAbandoned;
  }

  end(): Outcome {
    const { history, outcome } = this;
    clearTimeout(this.#timer);
    viewerRequests().listeners.delete(this.giveWay);
    const tookMs = performance.now() - this.#began;
    history.overtaken = outcome === 'overtaken' ? history.overtaken + 1 : 0;
    if (outcome !== 'overtaken')
      history.timeoutMs = Math.min(Math.max(TIMEOUT_MS.first, tookMs * 2), TIMEOUT_MS.longest);
    if (outcome === 'shown' || outcome === 'same') history.erringSince = undefined;
    return outcome;
  }
}
