/**
 * Keeps a relay's subscriptions, indexed so that neither an event nor a revocation has to look through all of them.
 *
 * A subscription first waits to join, and is then live. A page that renders again follows its new ticket under the same
 * id, and the old subscription stays live until the new one is decided. So each id is a slot that can hold one of each.
 */
import { originalOf } from '../../shared/resources/ambiguous-templates.ts';
import { getOrAdd } from '../../shared/support/maps.ts';
import { sessionTarget } from '../access/sessions.ts';
import { channelTarget, viewerTarget } from '../log/entry.ts';
import type { Peer, Subscription } from './peer.ts';

type Index = Map<string, Set<Subscription>>;

function addTo(index: Index, name: string, subscription: Subscription): void {
  getOrAdd(index, name, () => new Set()).add(subscription);
}

function deleteFrom(index: Index, name: string, subscription: Subscription): void {
  const group = index.get(name);
  group?.delete(subscription);
  if (group?.size === 0) index.delete(name);
}

/** The targets, besides its own channel, whose revocation ends a subscription. */
function otherTargetsOf({ viewer, session, channel }: Subscription): string[] {
  const targets = [];
  // A list may follow a copy of a topic. The app knows only the topic itself, and revokes that.
  const original = originalOf(channel);
  if (original !== undefined) targets.push(channelTarget(original));
  if (viewer !== undefined) targets.push(viewerTarget(viewer));
  if (session) targets.push(sessionTarget(session.name));
  return targets;
}

/** All the targets whose revocation ends a subscription. */
export const revocationTargetsOf = (subscription: Subscription) => [
  channelTarget(subscription.channel),
  ...otherTargetsOf(subscription),
];

export class Registry {
  /** The subscriptions that wait to join, in order of arrival. */
  readonly waiting = new Set<Subscription>();
  /** The live subscriptions by channel. */
  readonly channels: Index = new Map();
  /** The live subscriptions by each of `otherTargetsOf`. */
  readonly #byOtherTarget: Index = new Map();

  /** `onLiveChange` is called for each subscription that has become live, or has ceased to be. */
  constructor(private readonly onLiveChange: (subscription: Subscription, isLive: boolean) => void) {}

  /** Has a subscription wait, in place of any that was waiting under its id. */
  enqueue(subscription: Subscription): void {
    const { peer, id } = subscription;
    const slot = getOrAdd(peer.slots, id, () => ({ live: undefined, waiting: undefined }));
    if (slot.waiting) this.waiting.delete(slot.waiting);
    else peer.waitingCount++;
    slot.waiting = subscription;
    this.waiting.add(subscription);
  }

  makeLive(subscription: Subscription): void {
    const { peer, id, channel } = subscription;
    this.end(peer, id);
    peer.slots.set(id, { live: subscription, waiting: undefined });
    addTo(this.channels, channel, subscription);
    for (const target of otherTargetsOf(subscription)) addTo(this.#byOtherTarget, target, subscription);
    this.onLiveChange(subscription, true);
  }

  /** Ends a live subscription. A subscription that waits under the same id keeps its place. */
  evict(subscription: Subscription): void {
    const { peer, id, channel } = subscription;
    const slot = peer.slots.get(id);
    if (slot?.waiting) slot.live = undefined;
    else peer.slots.delete(id);
    deleteFrom(this.channels, channel, subscription);
    for (const target of otherTargetsOf(subscription)) deleteFrom(this.#byOtherTarget, target, subscription);
    this.onLiveChange(subscription, false);
  }

  /** Ends whatever a peer has under this id, live or waiting. */
  end(peer: Peer, id: number): void {
    const { live, waiting } = peer.slots.get(id) ?? {};
    peer.slots.delete(id);
    if (live) this.evict(live);
    if (waiting) {
      this.waiting.delete(waiting);
      peer.waitingCount--;
    }
  }

  /** The live subscriptions that a revocation of this target ends. */
  revokedBy(target: string): Subscription[] {
    const prefix = channelTarget('');
    const followers = target.startsWith(prefix) ? this.channels.get(target.slice(prefix.length)) : undefined;
    return [...(followers ?? []), ...(this.#byOtherTarget.get(target) ?? [])];
  }

  *live(): Iterable<Subscription> {
    for (const group of this.channels.values()) yield* group;
  }
}
