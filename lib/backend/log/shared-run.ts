import { setTimeout as sleep } from 'node:timers/promises';

/** How long callers wait for the run in progress before theirs starts anyway. Its connection may have died silently. */
const MAX_WAIT_MS = 250;

/**
 * Lets concurrent callers share one run of a query, and gives each the result of a run that began after it asked.
 *
 * Joining the run in progress would not do: it may have taken its snapshot before the caller's write committed. So
 * everyone who asks during a run shares the next one. Fifty callers cost two queries, and each waits for up to two.
 */
export class SharedRun<Result> {
  /** Resolves when the newest run has ended, whether or not it failed. Undefined after that. */
  #current?: Promise<void>;
  /** The run that is promised to those who asked during the current one. Undefined once it starts. */
  #queued?: Promise<Result>;

  constructor(private readonly work: () => Promise<Result>) {}

  run(): Promise<Result> {
    if (this.#queued) return this.#queued;
    if (!this.#current) return this.#start();
    const timeout = sleep(MAX_WAIT_MS, null, { ref: false });
    this.#queued = Promise.race([this.#current, timeout]).then(() => {
      this.#queued = undefined;
      return this.#start();
    });
    return this.#queued;
  }

  #start(): Promise<Result> {
    const result = this.work();
    const onEnd = () => {
      // If this run outlasted `MAX_WAIT_MS`, a newer one may have taken its place.
      if (this.#current === ended) this.#current = undefined;
    };
    const ended = result.then(onEnd, onEnd);
    this.#current = ended;
    return result;
  }
}
