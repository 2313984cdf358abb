/**
 * Sends the log's entries to the live subscriptions that may have them.
 *
 * Two needs pull against each other. For speed, a channel's events should be gathered across transactions, encoded once
 * and written once to each peer. For access, a viewer must get every event before the transaction that took their access
 * away, and none of that transaction's own. So events are gathered until a transaction revokes a ticket or trips a
 * guard. What has gathered is then sent, and those subscriptions are ended or held before that transaction's events.
 */
import type { Body, Refusal } from '../../shared/protocol/protocol.ts';
import { getOrAdd } from '../../shared/support/maps.ts';
import type { Hit } from '../dependencies/dependents.ts';
import type { Parents } from '../dependencies/parents.ts';
import { byTransaction, type Entry, reachesBrowsers } from '../log/entry.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import { type Counters, noteRefusal } from './metrics.ts';
import { isGuard, supersedesEarlierHit } from './missed-changes.ts';
import type { Outgoing } from './outgoing.ts';
import { eventsPacket, type Packet, packet } from './packets.ts';
import { Patches } from './patches.ts';
import type { Peer, Subscription } from './peer.ts';
import { EXPIRED, REVOKED } from './refusals.ts';
import type { Registry } from './registry.ts';
import type { Staleness } from './staleness.ts';

interface DeliveryParts {
  registry: Registry;
  staleness: Staleness;
  outgoing: Outgoing;
  counters: Counters;
  diagnostics: Diagnostics;
}

function isDeletion({ body }: Entry): boolean {
  const { e: event, t: kind = event, r: resource } = JSON.parse(body) as Body;
  return resource !== undefined && kind === 'deleted';
}

/**
 * The events that a subscription still gets of the transaction that holds it. Deleting a record trips the guard of the
 * page that shows it, and the page's handler for that deletion must run all the same. A deletion that follows another
 * event waits with that event: sending it would move the page's position past both, and the other would be lost.
 */
export function leadingDeletions(events: Entry[]): Entry[] {
  const end = events.findIndex((entry) => !isDeletion(entry));
  return end < 0 ? events : events.slice(0, end);
}

function liveSubscriptionsTo(channel: string, peer: Peer): Subscription[] {
  const subscriptions = [];
  for (const { live } of peer.slots.values()) if (live?.channel === channel) subscriptions.push(live);
  return subscriptions;
}

export class Delivery {
  /** Fan-outs are numbered from 1. This is the number of the latest. */
  #lastFanOut = 0;
  readonly #patches = new Patches();

  constructor(private readonly parts: DeliveryParts) {}

  /** Takes whole transactions. Returns whether some channel had several events in one write, which is a sign of load. */
  deliver(entries: Entry[], parents?: Parents): boolean {
    const { registry, staleness, counters } = this.parts;
    const gathered = new Map<string, Entry[]>();
    const lastHits = new Map<Subscription, Hit<Subscription>>();
    const hitChannels = new Map<Subscription, Set<string>>();
    let hadSeveral = false;
    const flush = () => {
      for (const [channel, events] of gathered) {
        const peers = this.#sendEvents(channel, events);
        counters.deliveries += events.length * peers;
        if (events.length > 1) hadSeveral = true;
      }
      gathered.clear();
    };

    for (const transaction of byTransaction(entries)) {
      const revoked = transaction.flatMap(({ audience, channel }) =>
        audience === 'revoke' ? registry.revokedBy(channel) : [],
      );
      if (revoked.length > 0) flush();
      for (const subscription of new Set(revoked)) this.evict(subscription, REVOKED);

      const tripped = new Set<Subscription>();
      for (const hit of staleness.hits(transaction, parents)) {
        if (supersedesEarlierHit(hit) || !lastHits.has(hit.holder)) lastHits.set(hit.holder, hit);
        getOrAdd(hitChannels, hit.holder, () => new Set()).add(hit.entry.channel);
        if (isGuard(hit.dependency) && !hit.holder.held) tripped.add(hit.holder);
      }
      if (tripped.size > 0) flush();
      this.hold([...tripped], transaction);

      for (const entry of transaction) {
        if (!reachesBrowsers(entry) || !registry.channels.has(entry.channel)) continue;
        const events = gathered.get(entry.channel);
        if (events) events.push(entry);
        else gathered.set(entry.channel, [entry]);
      }
    }
    flush();
    for (const hit of lastHits.values()) staleness.mark(hit, hitChannels.get(hit.holder));
    return hadSeveral;
  }

  /** Call this when a subscription has become live. */
  add(subscription: Subscription): void {
    subscription.joinedAfter = this.#lastFanOut;
  }

  /** Call this when a subscription has ceased to be live. It frees the records that either side kept for patches. */
  delete({ peer, channel, joinedAfter }: Subscription): void {
    if (!this.parts.registry.channels.has(channel)) this.#patches.forget(channel);
    const mayKeepRecords = peer.wantsPatches && !peer.closed && joinedAfter !== this.#lastFanOut;
    if (mayKeepRecords && liveSubscriptionsTo(channel, peer).length === 0)
      this.parts.outgoing.send(peer, packet('forget', channel));
  }

  /** Sends one packet to each peer that follows the channel, and returns the number of those peers. */
  fanOut(channel: string, packetFor: (subscription: Subscription) => Packet): number {
    const subscriptions = this.parts.registry.channels.get(channel);
    if (!subscriptions) return 0;
    this.#lastFanOut++;
    const fanOut = this.#lastFanOut;
    const now = Date.now();
    let peers = 0;
    for (const subscription of subscriptions) {
      const { peer } = subscription;
      if (subscription.expires <= now) {
        this.evict(subscription, EXPIRED);
      } else if (peer.lastFanOut !== fanOut && !subscription.held) {
        peer.lastFanOut = fanOut;
        this.parts.outgoing.send(peer, packetFor(subscription));
        peers++;
      }
    }
    return peers;
  }

  /**
   * Stops the events of subscriptions whose guard `transaction` has tripped. Their pages render again, which checks the
   * viewers' access, and the new tickets resume from here.
   */
  hold(subscriptions: Subscription[], transaction: Entry[] = []): void {
    const { outgoing } = this.parts;
    for (const subscription of subscriptions) {
      const { peer, channel } = subscription;
      subscription.held = true;
      // Version 1 of the protocol has no `held`. A refusal makes its page render again too.
      if (peer.protocol < 2) {
        this.evict(subscription, REVOKED);
        continue;
      }
      const events = transaction.filter((entry) => entry.channel === channel && reachesBrowsers(entry));
      const deletions = leadingDeletions(events);
      // A peer gets a channel's events once, so the deletions are sent with the last of its subscriptions to be held.
      if (deletions.length > 0 && liveSubscriptionsTo(channel, peer).every(({ held }) => held))
        outgoing.send(peer, eventsPacket(channel, deletions));
    }
    // These come after all the deletions, because a tab ignores the events that follow its `held`.
    for (const { peer, id } of subscriptions) if (peer.protocol >= 2) outgoing.send(peer, packet('held', id));
  }

  /** Ends a live subscription, and says why. A subscription that waits under the same id goes on waiting. */
  evict(subscription: Subscription, refusal: Refusal): void {
    const { peer, id, channel } = subscription;
    if (peer.slots.get(id)?.live !== subscription) return;
    this.parts.registry.evict(subscription);
    this.#sendRefused(peer, id, refusal, channel);
  }

  /** Ends whatever a peer has under this id, and says why. */
  refuse(peer: Peer, id: number, refusal: Refusal, channel?: string): void {
    this.parts.registry.end(peer, id);
    this.#sendRefused(peer, id, refusal, channel);
  }

  #sendRefused(peer: Peer, id: number, refusal: Refusal, channel?: string): void {
    noteRefusal(this.parts, refusal, channel);
    // A refused page renders again, so it earns a place in the render queue. A stranger must not: the channel of a
    // forged ticket is unknown, and a tab's own channel needs no ticket.
    const hadSignedTicket = channel && !channel.startsWith('socket:');
    if (hadSignedTicket) peer.pending.renders++;
    this.parts.outgoing.send(peer, packet('refused', id, refusal));
  }

  /** Each form of the packet is encoded when the first peer needs it, and is then shared. */
  #sendEvents(channel: string, events: Entry[]): number {
    let whole: Packet | undefined;
    let patchedFor: ((joinedAfter: number) => Packet) | undefined;
    return this.fanOut(channel, ({ peer, joinedAfter }) => {
      if (!peer.wantsPatches) return (whole ??= eventsPacket(channel, events));
      patchedFor ??= this.#patches.encode(channel, events, this.#lastFanOut);
      return patchedFor(joinedAfter!);
    });
  }
}
