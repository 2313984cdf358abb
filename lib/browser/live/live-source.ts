/**
 * Something on screen that has tickets and a way to load itself again. A page's way is a render, and a query's is a
 * refetch.
 *
 * Whoever holds one of its tickets reports how that ticket stands. A stale or refused ticket makes the scheduler load
 * again, in a turn that the tab gets from the relay. The tab asks each source for its troubles, and makes one status of
 * them. So back-off, turns and the status are written once, and a kind of source supplies only a `Loader`.
 */
import type { Explanation } from '../../shared/protocol/progress.ts';
import type { Refusal, Stale } from '../../shared/protocol/protocol.ts';
import type { Outcome } from './pacing.ts';
import { type Holder, Scheduler } from './scheduler.ts';
import type { Standing, Troubles } from './status.ts';
import type { Tab } from './tab.ts';

export interface Loader {
  /** For the inspector. A page has none. */
  name?: string;
  load(endTurn: () => void, interrupted: AbortSignal): Promise<Outcome>;
  /** Work of the viewer's that a load must not overlap, such as a navigation. Undefined while there is none. */
  blocker(): Promise<unknown> | undefined;
  /** The connection has returned, so the server may be back too. */
  reconnected?(): void;
  /** What the loader knows and the tickets do not. */
  troubles?(): Pick<Troubles, 'waitingFor' | 'behindSince'>;
}

/** What a source needs of a `Follower`. */
interface SourceFollower {
  about?: Explanation;
  missed?: { since: number };
  close(): void;
}

/** A refusal for passing a limit of the relay's. No new ticket would do better. */
const isOverLimit = (standing: Standing): standing is Refusal =>
  typeof standing === 'object' && standing.reason === 'limit';

export class LiveSource {
  readonly scheduler: Scheduler;
  readonly followers = new Set<SourceFollower>();
  /** The latest `stale`, which the next load answers. */
  cause?: Stale;
  /** The holders whose tickets are neither live nor joining. */
  #troubled = new Map<Holder, Standing>();

  constructor(
    readonly tab: Tab,
    private readonly loader: Loader,
  ) {
    this.scheduler = new Scheduler({
      turn: () => tab.turn(loader.blocker),
      load: (endTurn, interrupted) => this.#load(endTurn, interrupted),
      changed: () => tab.updateStatus(),
    });
    tab.sources.add(this);
  }

  /** A holder that has gone reports `live`. */
  report(holder: Holder, standing: Standing): void {
    if (standing === 'joining' || standing === 'live') this.#troubled.delete(holder);
    else this.#troubled.set(holder, standing);

    if (standing === 'joining') {
      this.scheduler.note(holder, 'trying');
    } else if (standing === 'live' || standing === 'awaited' || isOverLimit(standing)) {
      this.scheduler.note(holder, 'settled');
    } else {
      this.scheduler.note(holder, standing === 'ticketless' ? standing : 'stale');
    }
    this.tab.updateStatus();
  }

  reconnected(): void {
    this.scheduler.retry();
    this.loader.reconnected?.();
  }

  close(): void {
    this.tab.sources.delete(this);
    this.scheduler.stop();
    for (const follower of this.followers) follower.close();
    this.tab.updateStatus();
  }

  troubles(): Troubles {
    const troubled = [...this.#troubled];
    const own = this.loader.troubles?.();
    const missedSince = [...this.followers].map(({ missed }) => missed?.since ?? Infinity);
    const lost = troubled.find(
      ([holder, standing]) => isOverLimit(standing) || this.scheduler.gaveUpOn(holder),
    );
    return {
      waitingFor: own?.waitingFor,
      lost: lost?.[1],
      isFailing: this.scheduler.isFailing || troubled.some(([, standing]) => standing === 'ticketless'),
      behindSince: Math.min(this.scheduler.behindSince, own?.behindSince ?? Infinity, ...missedSince),
      isCatchingUp: troubled.some(([, standing]) => standing !== 'stale'),
    };
  }

  async #load(endTurn: () => void, interrupted: AbortSignal): Promise<Outcome> {
    const { tab, loader, cause } = this;
    tab.trace?.({ render: 'started', query: loader.name });
    // A render may unmount the last component that keeps the tab open, and the next may mount only afterwards.
    const outcome = await loader.load(endTurn, interrupted).finally(tab.open());
    tab.trace?.({ render: outcome, query: loader.name });
    if (cause && (outcome === 'shown' || outcome === 'same')) tab.reportLoad(cause, outcome === 'shown');
    return outcome;
  }
}
