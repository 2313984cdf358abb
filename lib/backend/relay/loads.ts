/**
 * Counts the renders and refetches that the relay calls for, and what they come to. Only the browser can see whether a
 * load changed anything, so each `stale` names its load, and the browser reports on it.
 *
 * A report is believed only for a load that this relay asked that peer for, and the route's name comes from the ticket.
 * So a viewer who lies can only skew the figures of their own routes, and have those swept.
 */
import type { LoadReport } from '../../shared/protocol/protocol.ts';
import { BoundedMap, getOrAdd } from '../../shared/support/maps.ts';
import type { Widenings } from '../queries/widenings.ts';
import type { Counters, StaleCause } from './metrics.ts';
import type { Peer, Subscription } from './peer.ts';

const MAX_UNREPORTED_PER_PEER = 100;
/** A route is named in the log each time that this many more of its loads have changed nothing, if most have not. */
const MANY_UNCHANGED = 50;
/** A sweep's render may show a write that the relay has not read yet. It has by this long after. */
const SETTLE_MS = 1000;

interface PeerLoads {
  unreported: Map<number, { route: string; isSweep: boolean; isSample: boolean; at: number }>;
  /** When the peer was last told of a change. */
  toldAt: number;
}

export class Loads {
  #byPeer = new WeakMap<Peer, PeerLoads>();
  #lastLoad = 0;

  /** `onSwept` learns whether a sweep's load showed something that no change explains. */
  constructor(
    private readonly counters: Counters,
    private readonly widenings: Widenings,
    private readonly onSwept: (route: string, hasChanged: boolean) => void,
  ) {}

  /**
   * Call this for each `stale`. Gives the number for its field `load`, if the client will report. A sample is a
   * load for which no cause is known, so that a change in it shows that the route reads something untracked.
   */
  ask({ peer, page, reportsLoads }: Subscription, cause: StaleCause, isSample = false): number | undefined {
    this.counters.stale[cause]++;
    if (!reportsLoads) return undefined;
    const loads = this.#byPeer.get(peer) ?? {
      unreported: new BoundedMap(MAX_UNREPORTED_PER_PEER),
      toldAt: -Infinity,
    };
    this.#byPeer.set(peer, loads);
    const at = performance.now();
    if (cause !== 'sweep') loads.toldAt = at;
    if (page === undefined) return undefined;
    this.#lastLoad++;
    loads.unreported.set(this.#lastLoad, { route: page, isSweep: cause === 'sweep', isSample, at });
    return this.#lastLoad;
  }

  report(peer: Peer, [number, hasChanged]: LoadReport): void {
    const loads = this.#byPeer.get(peer);
    const load = loads?.unreported.get(number);
    if (!loads || !load) return;
    loads.unreported.delete(number);
    const { route, isSweep, isSample, at } = load;
    const counts = getOrAdd(this.counters.renders, route, () => ({ all: 0, unchanged: 0, swept: 0 }));
    counts.all++;
    if (!hasChanged) counts.unchanged++;

    const blameUnlessTold = () => {
      if (loads.toldAt < at) this.onSwept(route, true);
    };
    if (isSample && hasChanged) setTimeout(blameUnlessTold, SETTLE_MS).unref();
    if (hasChanged) return;
    if (isSample) this.onSwept(route, false);
    if (isSweep) counts.swept++;
    else this.#checkWaste(route, counts.unchanged - counts.swept, counts.all - counts.swept);
  }

  #checkWaste(route: string, unchanged: number, all: number): void {
    if (unchanged % MANY_UNCHANGED === 0 && unchanged > all / 2)
      this.widenings.noteWaste(route, unchanged, all);
  }
}
