/**
 * Runs the checks of the live subscriptions (checks/checks.ts), one at a time for each. A change that arrives during a
 * check may not be in what that check read, so it gets the next one, together with all that arrive meanwhile.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import type { Checks } from '../checks/checks.ts';
import type { Peer, Subscription } from './peer.ts';

interface Pending {
  /** Resolves when every check that has been asked for has ended. */
  last: Promise<void>;
  /** The check that has not begun. */
  next?: { channels: Set<string>; onChanged(): void };
}

export class SubscriptionChecks {
  #pending = new Map<Subscription, Pending>();
  #runningByPeer = new Map<Peer, Set<Promise<boolean>>>();

  constructor(private readonly checks: Checks) {}

  /**
   * Calls `onChanged` unless the subscription's data is found to be the same. With no check to make, it does so at
   * once.
   */
  unlessSame(subscription: Subscription, channels: Iterable<string>, onChanged: () => void): void {
    const id = subscription.tracked?.check;
    if (!this.checks.knows(id)) return onChanged();
    const pending = this.#pending.get(subscription) ?? { last: Promise.resolve() };
    this.#pending.set(subscription, pending);
    const isQueued = pending.next !== undefined;
    pending.next = { channels: new Set([...(pending.next?.channels ?? []), ...channels]), onChanged };
    if (isQueued) return;

    pending.last = pending.last.then(async () => {
      const check = pending.next!;
      pending.next = undefined;
      if (!(await this.#isSame(subscription.peer, id, check.channels))) check.onChanged();
      if (!pending.next) this.#pending.delete(subscription);
    });
  }

  /**
   * A check that finds a change waits for the peer's other running checks. Otherwise two queries that one transaction
   * concerns would be told at different times, and the screen would show half of it.
   */
  async #isSame(peer: Peer, id: string, channels: Set<string>): Promise<boolean> {
    const running = getOrAdd(this.#runningByPeer, peer, () => new Set());
    const verdict = this.checks.isSame(id, channels);
    running.add(verdict);
    const isSame = await verdict;
    running.delete(verdict);
    if (running.size === 0) this.#runningByPeer.delete(peer);
    if (!isSame) await Promise.all(running);
    return isSame;
  }

  /** Resolves when the peer has been told of all changes that are being checked. Undefined if none is. */
  settled(peer: Peer): Promise<unknown> | undefined {
    if (this.#pending.size === 0) return undefined;
    const checks = [...peer.slots.values()].flatMap(
      ({ live }) => (live && this.#pending.get(live)?.last) ?? [],
    );
    return checks.length > 0 ? Promise.all(checks) : undefined;
  }
}
