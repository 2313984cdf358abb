/**
 * The hub carries the log to the connected browsers. It is the heart of a relay, the server that they connect to.
 *
 * The log is a table of committed changes and events, each at a rising position. Writers insert into an outbox table,
 * and `poller.sequence()` moves what has committed from there into the log. A browser subscribes with a ticket: a signed
 * note from the app that says what it may follow, and at which position its data was read.
 *
 * A new subscription first needs the events that it missed, and then the live ones. If the log were read while that
 * replay was being fetched, an event could fall between the two, or be in both. So one loop does both jobs in turn.
 * Each round:
 *
 *   1. takes a batch of the subscriptions that wait to join,
 *   2. reads the log's new entries, sends each event to its live subscriptions (delivery.ts), and tells the
 *      subscriptions whose rows have changed that they are stale (staleness.ts),
 *   3. replays to the batch what it missed, up to the position just read, and makes it live (admission.ts),
 *   4. answers the `sync` requests, by which a browser asks to be told when it has all that was committed, and
 *   5. rests, if delivering took long.
 *
 * The price is that live events wait while a batch catches up, so a batch is limited in number and in bytes.
 *
 * A stale page must render again, and one write can make thousands stale. So the hub also passes on the browsers' requests
 * for a turn to render (render-queue.ts), and runs the sweep, which has old pages render once in a while (sweep.ts).
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Parents } from '../dependencies/parents.ts';
import type { Entry } from '../log/entry.ts';
import { Tail } from '../log/tail.ts';
import { Admission } from './admission.ts';
import { Delivery } from './delivery.ts';
import { type InstanceParts, parentSource } from './instance-parts.ts';
import type { RelayLimits } from './limits.ts';
import { Loads } from './loads.ts';
import type { Counters } from './metrics.ts';
import type { OpenBus } from './notify-bus.ts';
import { Outgoing } from './outgoing.ts';
import { packet } from './packets.ts';
import type { Peer, Subscription } from './peer.ts';
import { Presence } from './presence.ts';
import { EXPIRED, SESSION_OVER, TOO_OLD } from './refusals.ts';
import { Registry } from './registry.ts';
import { RenderQueue } from './render-queue.ts';
import type { PeerRequest } from './requests.ts';
import { withEndedSessions } from './session-checks.ts';
import { Staleness } from './staleness.ts';
import { Sweep } from './sweep.ts';

/**
 * A write to a socket costs much the same for one event as for several. So after a delivery the hub rests for this
 * many times as long as the delivery took, and the events that gather meanwhile share one write. A delivery counts as
 * busy if some channel had more than one event in it. An event that comes while the hub is not resting is sent at once.
 */
const REST_FACTOR = { quiet: 2, busy: 4 };
/** A shorter rest would gather nothing, and would only keep a lone change waiting. */
const MIN_REST_MS = 4;
const MAX_REST_MS = 100;
/**
 * Under load, a writing process also rests before it moves its entries from the outbox to the log, to make fewer batches.
 * After a busy rest this long, the hub moves the entries itself, so that an event does not sit out both rests.
 */
const LONG_REST_MS = 25;

/**
 * Whether the hub has read up to every position that the subscription names: its ticket's `position`, the last that it
 * has seen (`since`), and those of the events to withhold (`skip`, as offsets from `position`). Until then it can be
 * neither admitted nor refused, since a position beyond `head` would look like one that a restore has lost.
 */
function isWithinReach({ position = 0, since = 0, skip = [] }: Subscription, head: number): boolean {
  const lastSkipped = position + Math.max(0, ...skip);
  return since <= head && lastSkipped <= head;
}

export class Hub {
  readonly #registry = new Registry((subscription, isLive) => this.#onLiveChange(subscription, isLive));
  readonly #outgoing = new Outgoing();
  readonly #renderQueue: RenderQueue;
  readonly #loads: Loads;
  readonly #staleness: Staleness;
  readonly #delivery: Delivery;
  readonly #presence: Presence;
  readonly #admission: Admission;
  readonly #tail: Tail;
  /** The id of each peer's latest unanswered `sync`. */
  readonly #pendingSyncs = new Map<Peer, number>();
  #hasRestedLong = false;

  constructor(
    private readonly instance: InstanceParts,
    limits: RelayLimits,
    counters: Counters,
    openBus: OpenBus,
  ) {
    const { store, poller, diagnostics } = instance;
    const registry = this.#registry;
    const outgoing = this.#outgoing;
    this.#renderQueue = new RenderQueue(instance);
    this.#loads = new Loads(counters, instance.widenings, (route, hasChanged) =>
      sweep.noteResult(route, hasChanged),
    );
    const sweep: Sweep = new Sweep(instance, this.#loads, {
      position: () => this.position ?? 0,
      reserveRender: () => this.#renderQueue.reserveForSweep(),
    });
    this.#staleness = new Staleness(instance, outgoing, sweep, this.#loads);
    this.#delivery = new Delivery({ registry, staleness: this.#staleness, outgoing, counters, diagnostics });
    this.#presence = new Presence(openBus, registry, limits.heartbeatMs, (channel, identities) => {
      const present = packet('presence', channel, identities);
      this.#delivery.fanOut(channel, () => present);
    });
    this.#admission = new Admission({
      instance,
      limits,
      counters,
      registry,
      outgoing,
      delivery: this.#delivery,
      staleness: this.#staleness,
      presence: this.#presence,
      wake: () => this.wake(),
    });
    this.#tail = new Tail(store, poller, {
      round: () => this.#round(),
      onError: (error) => diagnostics.report('The relay could not read the log; trying again', error),
    });
  }

  /** The last position that has been read. Undefined before the first round. */
  get position(): number | undefined {
    return this.#tail.position;
  }

  /** How many channels have a live subscription. */
  get channelCount(): number {
    return this.#registry.channels.size;
  }

  get subscriptions(): Iterable<Subscription> {
    return this.#registry.live();
  }

  /** Asks for another round. */
  wake(): void {
    this.#tail.wake();
  }

  handle(peer: Peer, request: PeerRequest): void {
    switch (request.name) {
      case 'follow':
        this.#admission.enqueue(peer, request.requests);
        this.wake();
        break;
      case 'leave':
        for (const id of request.ids) this.#registry.end(peer, id);
        break;
      case 'loaded':
        for (const report of request.reports) this.#loads.report(peer, report);
        break;
      case 'sync':
        this.#pendingSyncs.set(peer, request.id);
        this.wake();
        break;
      case 'turn':
        this.#renderQueue.ask(peer, request.id);
        break;
      case 'done':
        this.#renderQueue.done(peer, request.id);
        break;
    }
  }

  /** Drops all that is kept for a peer whose connection has closed. */
  forget(peer: Peer): void {
    for (const id of peer.slots.keys()) this.#registry.end(peer, id);
    this.#pendingSyncs.delete(peer);
    this.#renderQueue.forget(peer);
  }

  /**
   * Ends the subscriptions whose ticket has expired or whose session is over. A fan-out checks expiry too, but a
   * channel with no events has no fan-out, and its pages would never learn that they need a new ticket.
   */
  async evictExpired(): Promise<void> {
    const now = Date.now();
    const signedOut = await withEndedSessions(this.instance, this.#registry.live());
    this.#outgoing.together(() => {
      for (const subscription of this.#registry.live()) {
        if (signedOut.has(subscription)) this.#delivery.evict(subscription, SESSION_OVER);
        else if (subscription.expires <= now) this.#delivery.evict(subscription, EXPIRED);
      }
    });
  }

  async stop(): Promise<void> {
    await Promise.all([this.#presence.close(), this.#tail.stop()]);
  }

  #onLiveChange(subscription: Subscription, isLive: boolean): void {
    if (isLive) {
      this.#delivery.add(subscription);
      this.#staleness.add(subscription);
    } else {
      this.#delivery.delete(subscription);
      this.#staleness.delete(subscription);
    }
    if (subscription.presence) this.#presence.changed(subscription.channel);
  }

  async #round(): Promise<void> {
    // The requests are taken first, so that the read covers all that was committed before any of them arrived.
    const batch = this.#admission.nextBatch();
    const syncs = [...this.#pendingSyncs];
    // The answers `joined` and `synced` both promise everything committed so far, and some of that may still be in the
    // outbox.
    if (batch.length > 0 || syncs.length > 0 || this.#hasRestedLong) await this.instance.poller.sequence();

    // This reads whole transactions, up to a bound. `more` says that the bound was reached.
    const { entries, more, lost, head } = await this.#tail.readWhole();
    // A page may depend on the tasks of one team, and a task names only its project. This looks such parent rows up.
    const parents = await this.#staleness.dependents.lookUp(entries, parentSource(this.instance));
    const restMs = this.#deliver(entries, parents, lost);

    const ready = more ? batch.filter((subscription) => isWithinReach(subscription, head)) : batch;
    const decided = await this.#admission.admit(ready, head);
    // Waking after a round that decided nothing would spin, for example while every waiting peer is congested.
    if (decided > 0 && this.#registry.waiting.size > 0) this.wake();
    // The tail starts the next round by itself. Until it reaches the log's end, no peer is in sync.
    if (more) return;

    this.#answerSyncs(syncs);
    if (restMs >= MIN_REST_MS) await sleep(restMs);
  }

  /**
   * Delivers what a round has read, and returns how long to rest. `lost` says that unread entries were trimmed away, or
   * undone by a restore.
   */
  #deliver(entries: Entry[], parents: Parents, lost: boolean): number {
    const startedAt = performance.now();
    const isBusy = this.#outgoing.together(() => {
      if (lost) for (const subscription of this.#registry.live()) this.#delivery.evict(subscription, TOO_OLD);
      return this.#delivery.deliver(entries, parents);
    });
    const factor = isBusy ? REST_FACTOR.busy : REST_FACTOR.quiet;
    const restMs = Math.min((performance.now() - startedAt) * factor, MAX_REST_MS);
    this.#hasRestedLong = isBusy && restMs >= LONG_REST_MS;
    return restMs;
  }

  #answerSyncs(syncs: [peer: Peer, id: number][]): void {
    for (const [peer, id] of syncs) {
      // A subscription that has yet to join has not had its replay, so its peer is answered in a later round.
      if (peer.waitingCount > 0) continue;
      const answer = () => peer.send(packet('synced', id));
      const checking = this.#staleness.checks.settled(peer);
      if (checking) void checking.then(answer);
      else answer();
      // A newer `sync` that arrived during this round needs a round of its own.
      if (this.#pendingSyncs.get(peer) === id) this.#pendingSyncs.delete(peer);
    }
  }
}
