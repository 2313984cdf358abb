// A client's subscriptions, and the delivery of events to them, once each and in order.
//
// The relay sends a channel's events once, however many subscriptions the client has to that channel, and each of those
// may stand at a different position. So every subscription has a cursor, and skips the events at or below it.
//
//   added ──join()──▶ joined ──`held`──▶ held
//     ▲                  │                │
//     └──disconnected()──┴────────────────┘
//
// Only a joined subscription gets live events. One that has just been added will get them in its replay, in order. A held
// one gets none, and passes its cursor on to the subscription that the page's next render brings.

import type { EventList, WireEvent, WireKind } from '../../shared/protocol/protocol.ts';
import { getOrAdd } from '../../shared/support/maps.ts';
import { callHandler } from './call-handler.ts';
import { decoder } from './load-decoder.ts';
import type { Subscription } from './subscription.ts';

/** A record's event leaves out its kind where that equals its name. Any other event without `t` has no kind. */
function kindOf(event: WireEvent): WireKind | undefined {
  const isOfRecord = event.r !== undefined;
  return event.t ?? (isOfRecord ? (event.e as WireKind) : undefined);
}

export class Subscriptions {
  readonly byId = new Map<number, Subscription>();
  /** The joined and held subscriptions, by channel. */
  #joined = new Map<string | undefined, Set<Subscription>>();
  /** The subscriptions that have yet to join, and whose events no other subscription to the channel is getting. */
  #behind = new Set<Subscription>();

  /** The position that each subscription began with. Its cursor moves on when it joins. */
  #startOf = new WeakMap<Subscription, number>();

  get caughtUp(): boolean {
    return this.#behind.size === 0;
  }

  add(subscription: Subscription): void {
    this.byId.set(subscription.id, subscription);
    const { channel, cursor = 0 } = subscription;
    // A page that renders again brings a newer ticket for a channel that it already follows. It has missed nothing, so
    // the new subscription is not behind, and the status does not drop to `connecting` at each render.
    const onChannel = [...(this.#joined.get(channel) ?? [])];
    const predecessors = onChannel.filter((other) => (other.cursor ?? 0) <= cursor);
    if (predecessors.length === 0 && !this.#continuesRender(subscription)) this.#behind.add(subscription);
    this.#startOf.set(subscription, cursor);

    const held = predecessors.find((other) => other.held);
    if (held && 'ticket' in held.proof) {
      subscription.resume = { ticket: held.proof.ticket, since: held.cursor! };
    }
  }

  /**
   * One render may bring several tickets with the same position, each replacing the last before that has joined. If they
   * counted as behind, a page that renders all the time would never say `live`. A page's channel has no events to miss.
   */
  #continuesRender({ channel, cursor }: Subscription): boolean {
    if (!channel?.startsWith('page:')) return false;
    return [...this.byId.values()].some(
      (other) => other.channel === channel && this.#startOf.get(other) === cursor && !this.#behind.has(other),
    );
  }

  isBehind(subscription: Subscription): boolean {
    return this.#behind.has(subscription);
  }

  /** Returns false if the subscription had already been removed. */
  remove(subscription: Subscription): boolean {
    const group = this.#joined.get(subscription.channel);
    group?.delete(subscription);
    if (group?.size === 0) this.#joined.delete(subscription.channel);
    this.#behind.delete(subscription);
    return this.byId.delete(subscription.id);
  }

  /** Delivers a subscription's replay, `missed`, and makes the subscription live from `position`. */
  join(id: number, channel: string, position: number, missed: EventList): void {
    const subscription = this.byId.get(id);
    if (!subscription) return;
    subscription.channel = channel;
    // A replay that resumes a held subscription starts before this ticket's position, so the cursor goes back.
    subscription.cursor = subscription.resume?.since ?? subscription.cursor;
    subscription.resume = undefined;
    subscription.held = undefined;
    getOrAdd(this.#joined, channel, () => new Set()).add(subscription);
    this.#behind.delete(subscription);
    this.deliver(channel, position, missed, subscription);
    subscription.cursor = position;
    // A handler may have stopped the subscription during the replay.
    if (this.byId.has(id)) callHandler(() => subscription.observer.onLive?.(position, channel));
  }

  /** Delivers live events to the channel's joined subscriptions, or a replay to the subscription `only`. */
  deliver(channel: string, position: number, events: EventList, only?: Subscription): void {
    const group = this.#joined.get(channel);
    // The decoder is loaded as soon as anything listens for events, so without it nobody misses these.
    if (!group || !decoder.loaded) return;
    const { decodeMessage, expand } = decoder.loaded;
    for (const event of expand(events)) {
      const message = decodeMessage(event, channel, position + event.p);
      const detail = { kind: kindOf(event), key: event.k, version: event.v };
      for (const subscription of group) {
        const isRecipient = only ? subscription === only : !subscription.held;
        if (!isRecipient || message.position <= (subscription.cursor ?? 0)) continue;
        subscription.cursor = message.position;
        callHandler(() => subscription.observer.onMessage?.(message, detail));
      }
    }
  }

  /** Tells the channel's observers who is present. `texts` are the identities as devalue text. */
  showPresence(channel: string | undefined, texts: string[]): void {
    const identities = texts.map((text): unknown => decoder.loaded?.parse(text));
    for (const { observer } of this.#joined.get(channel) ?? []) {
      callHandler(() => observer.onPresence?.(identities));
    }
  }

  /** Every subscription must join again, and until then nobody is known to be present. */
  disconnected(): void {
    for (const [channel, group] of this.#joined) {
      this.showPresence(channel, []);
      for (const { observer } of group) callHandler(() => observer.onInterrupted?.());
    }
    this.#joined.clear();
    this.#behind = new Set(this.byId.values());
  }
}
