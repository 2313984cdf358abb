/**
 * Takes a subscription from its `follow` request to `joined` or `refused`.
 *
 *   follow ── ticket is valid ──> waiting ── log allows it ──> live
 *      └───────> refused <───────────┘
 *
 * The ticket is checked at once (grants.ts). What only the log can tell is checked in the hub's next round, for a whole
 * batch: whether the ticket was revoked, which events it missed (catch-up.ts), and whether its page's data has changed
 * (missed-changes.ts). So the thousands of pages that reconnect after a restart share a few queries.
 */
import type { FollowRequest } from '../../shared/protocol/protocol.ts';
import { signingKey } from '../access/signing-key.ts';
import type { Entry } from '../log/entry.ts';
import { catchUp } from './catch-up.ts';
import { type Delivery, leadingDeletions } from './delivery.ts';
import { grantFor } from './grants.ts';
import type { InstanceParts } from './instance-parts.ts';
import type { RelayLimits } from './limits.ts';
import type { Counters } from './metrics.ts';
import { type MissedChanges, missedChanges } from './missed-changes.ts';
import type { Outgoing } from './outgoing.ts';
import { joinedPacket, packet } from './packets.ts';
import type { Peer, Subscription } from './peer.ts';
import type { Presence } from './presence.ts';
import { EXPIRED, SESSION_OVER } from './refusals.ts';
import type { Registry } from './registry.ts';
import { lastGuardChanges, whileAllowed } from './resumed-events.ts';
import { needsSessionCheck, withEndedSessions } from './session-checks.ts';
import type { Staleness } from './staleness.ts';

const MAX_BATCH_SIZE = 2000;

interface AdmissionParts {
  instance: InstanceParts;
  limits: RelayLimits;
  counters: Counters;
  registry: Registry;
  outgoing: Outgoing;
  delivery: Delivery;
  staleness: Staleness;
  presence: Presence;
  /** Asks the hub for another round. */
  wake(): void;
}

/** The part of a replay that a subscription may have, if the transaction that ends at `heldFrom` tripped its guard. */
function eventsBeforeHold(events: Entry[], heldFrom: number): Entry[] {
  const earlier = events.filter(({ ends }) => ends < heldFrom);
  const sameTransaction = events.filter(({ ends }) => ends === heldFrom);
  return [...earlier, ...leadingDeletions(sameTransaction)];
}

export class Admission {
  constructor(private readonly parts: AdmissionParts) {}

  /** Refuses each request whose ticket is no good, and has the others wait for a round. */
  enqueue(peer: Peer, requests: FollowRequest[]): void {
    const subscriptions = requests.flatMap((request) => this.#enqueueOne(peer, request) ?? []);
    void this.#checkSessions(subscriptions);
  }

  /** The subscriptions for the next round. A peer that is not reading waits until it has drained, and costs no query. */
  nextBatch(): Subscription[] {
    const batch = [];
    for (const subscription of this.parts.registry.waiting) {
      if (!subscription.peer.congested && !subscription.isBeingChecked) batch.push(subscription);
      if (batch.length === MAX_BATCH_SIZE) break;
    }
    return batch;
  }

  /**
   * Joins or refuses the batch, as of the position `head`, and returns how many were decided. The others go on waiting.
   * No event may be delivered until this has finished.
   */
  async admit(batch: Subscription[], head: number): Promise<number> {
    if (batch.length === 0) return 0;
    const { instance, limits, registry, outgoing, delivery } = this.parts;
    const verdicts = await catchUp(instance.store, batch, head, limits);
    const acceptedDependents = batch.filter((subscription) => {
      const verdict = verdicts.get(subscription);
      return subscription.depends && verdict && 'missed' in verdict;
    });
    const changes = await missedChanges(instance, acceptedDependents, head);
    const guardChanges = await lastGuardChanges(instance, acceptedDependents, head);
    outgoing.together(() => {
      for (const subscription of batch) {
        const { peer, id, channel, expires } = subscription;
        const verdict = expires <= Date.now() ? { refusal: EXPIRED } : verdicts.get(subscription);
        // The peer may have left or replaced the subscription during the queries.
        if (!verdict || !registry.waiting.has(subscription)) continue;
        if ('refusal' in verdict) {
          delivery.refuse(peer, id, verdict.refusal, channel);
        } else if (
          changes.has(subscription) &&
          !subscription.checked &&
          instance.checks.knows(subscription.tracked?.check)
        ) {
          void this.#checkQueries(subscription, head, changes.get(subscription)!);
        } else {
          const missed = whileAllowed(verdict.missed, subscription, guardChanges.get(subscription));
          this.#join(subscription, head, missed, changes.get(subscription));
        }
      }
    });
    return verdicts.size;
  }

  #enqueueOne(peer: Peer, request: FollowRequest): Subscription | undefined {
    const { instance, limits, registry, delivery } = this.parts;
    const { id } = request;
    peer.wantsPatches = request.patches === true;
    if (!peer.slots.has(id) && peer.slots.size >= limits.channelsPerSocket) {
      const detail = `A socket may follow ${limits.channelsPerSocket} channels (channelsPerSocket).`;
      delivery.refuse(peer, id, { reason: 'limit', detail });
      return undefined;
    }
    // No connection is accepted before the key is known.
    const grant = grantFor(request, instance.name, signingKey(instance.poller)!);
    if ('reason' in grant) {
      const { reason, detail, channel } = grant;
      delivery.refuse(peer, id, { reason, detail }, channel);
      return undefined;
    }
    const subscription: Subscription = { peer, id, ...grant };
    if (request.flashes === true) subscription.wantsFlashes = true;
    if (request.reports === true) subscription.reportsLoads = true;
    registry.enqueue(subscription);
    return subscription;
  }

  /** This runs outside the hub's loop, so that an app which is slow to answer keeps only these subscriptions waiting. */
  async #checkSessions(subscriptions: Subscription[]): Promise<void> {
    const { instance, registry, delivery, wake } = this.parts;
    const due = subscriptions.filter((subscription) => needsSessionCheck(instance, subscription));
    if (due.length === 0) return;
    for (const subscription of due) subscription.isBeingChecked = true;
    const signedOut = await withEndedSessions(instance, due);
    for (const subscription of due) {
      const { peer, id, channel } = subscription;
      subscription.isBeingChecked = false;
      if (signedOut.has(subscription) && registry.waiting.has(subscription))
        delivery.refuse(peer, id, SESSION_OVER, channel);
    }
    wake();
  }

  /** `joined` with no `stale` beside it makes a page say `live`, so it waits for the check, outside the hub's loop. */
  async #checkQueries(subscription: Subscription, upTo: number, { channels }: MissedChanges): Promise<void> {
    subscription.isBeingChecked = true;
    const isSame = await this.parts.instance.checks.isSame(subscription.tracked!.check!, channels);
    subscription.checked = { upTo, isSame };
    subscription.isBeingChecked = false;
    this.parts.wake();
  }

  #join(subscription: Subscription, head: number, missed: Entry[], changes?: MissedChanges): void {
    const { instance, counters, registry, outgoing, presence, delivery, staleness } = this.parts;
    const { peer, id, channel, since = head } = subscription;
    const heldFrom = changes?.heldFrom;
    const isHeld = heldFrom !== undefined;
    const replay = isHeld ? eventsBeforeHold(missed, heldFrom) : missed;
    // A held subscription stays at the last event that it was sent, so that its page's next ticket can resume there.
    const position = isHeld ? Math.max(since, replay.at(-1)?.position ?? 0) : head;

    registry.makeLive(subscription);
    outgoing.send(peer, joinedPacket(id, channel, position, replay));
    if (isHeld) {
      delivery.hold([subscription]);
    } else {
      const identities = presence.identities(channel);
      if (identities) outgoing.send(peer, packet('presence', channel, identities));
    }
    // What has changed since a check that found nothing is checked as for any live subscription.
    if (changes) staleness.mark(changes.hit, subscription.checked?.isSame ? changes.channels : undefined);

    if (replay.length > 0) counters.replays++;
    instance.diagnostics.trace('subscription', () => ({
      by: 'browser',
      channels: [channel],
      position,
      replayed: replay.length,
    }));
  }
}
