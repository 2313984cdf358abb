import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry } from '../../lib/log/entry.ts';
import type { Tail } from '../../lib/follow/tail.ts';
import type { RelayFeed } from '../../lib/follow/relay-feed.ts';
import type { FollowRequest, Refusal } from '../../lib/wire/protocol.ts';
import { catchUp, TOO_OLD } from './catch-up.ts';
import type { RelayLimits } from './limits.ts';
import type { Counters } from './metrics.ts';
import { eventsPacket, joinedPacket, type Packet, packet } from './packets.ts';
import type { Peer, Subscription } from './peer.ts';
import { Presence } from './presence.ts';
import { Registry } from './registry.ts';
import { EXPIRED, grantFor, type Request, REVOKED } from './requests.ts';

const ROUND_SUBSCRIPTIONS = 2000;
/**
 * After a fan-out the hub rests for this many times as long, so under load events gather into fewer,
 * larger writes. An idle hub has long since rested, and sends at once.
 */
const REST_FACTOR = { quiet: 2, busy: 4 };
const MAX_REST_MS = 100;
/** After a rest this long, a busy hub does not wait out the writers' own rest as well. */
const LONG_REST_MS = 25;

/**
 * Carries the log to sockets. One loop reads, fans out and admits subscriptions in turn, so the
 * position stands still while a subscription catches up, and it joins with no gap and no repeat.
 */
export class Hub {
  readonly registry = new Registry((channel) => this.presence.changed(channel));
  readonly presence: Presence;
  readonly tail: Tail;
  #syncs = new Map<Peer, number>();
  #fanOuts = 0;
  #restedLong = false;

  constructor(
    private readonly feed: RelayFeed,
    private readonly limits: RelayLimits,
    private readonly counters: Counters,
  ) {
    this.presence = new Presence(this.registry, limits.heartbeatMs, (channel, identities) =>
      this.#fanOut(channel, () => packet('presence', channel, identities)),
    );
    this.tail = feed.tail({
      round: () => this.#round(),
      onError: (error) => feed.diagnostics.report('The relay could not read the log; trying again', error),
    });
  }

  handle(peer: Peer, request: Request): void {
    if (request.name === 'leave') return request.ids.forEach((id) => this.registry.end(peer, id));
    if (request.name === 'sync') this.#syncs.set(peer, request.id);
    else for (const each of request.requests) this.#follow(peer, each);
    this.tail.wake();
  }

  forget(peer: Peer): void {
    for (const id of peer.slots.keys()) this.registry.end(peer, id);
    this.#syncs.delete(peer);
  }

  /** Tells quiet channels of expiry too; a fan-out checks for itself. */
  expire(): void {
    const now = Date.now();
    for (const subscription of this.registry.live())
      if (subscription.expires <= now) this.#evict(subscription, EXPIRED);
  }

  noteRefusal(refusal: Refusal, channel?: string): void {
    this.counters.refusals[refusal.reason]++;
    this.feed.diagnostics.trace('refusal', () => ({ channel, ...refusal }));
  }

  #follow(peer: Peer, request: FollowRequest): void {
    const { id } = request;
    const { channelsPerSocket } = this.limits;
    if (!peer.slots.has(id) && peer.slots.size >= channelsPerSocket) {
      const detail = `A socket may follow ${channelsPerSocket} channels (channelsPerSocket).`;
      return this.#refuse(peer, id, { reason: 'limit', detail });
    }
    const grant = grantFor(request, this.feed.instance, this.feed.key()!);
    if ('reason' in grant)
      return this.#refuse(peer, id, { reason: grant.reason, detail: grant.detail }, grant.channel);
    this.registry.enqueue({ peer, id, ...grant });
  }

  #refuse(peer: Peer, id: number, refusal: Refusal, channel?: string): void {
    this.registry.end(peer, id);
    this.noteRefusal(refusal, channel);
    peer.send(packet('refused', id, refusal));
  }

  #evict(subscription: Subscription, refusal: Refusal): void {
    const { peer, id, channel } = subscription;
    this.registry.evict(subscription);
    this.noteRefusal(refusal, channel);
    peer.send(packet('refused', id, refusal));
  }

  async #round(): Promise<void> {
    // Taken before the read, so the read reaches every position that their tickets know of.
    const batch = this.#takeBatch();
    const syncs = [...this.#syncs];
    // Both promise everything committed so far, which may still be in the outbox.
    if (batch.length > 0 || syncs.length > 0 || this.#restedLong) await this.feed.sequence();

    const { entries, more, lost, head } = await this.tail.read();
    if (lost) for (const subscription of this.registry.live()) this.#evict(subscription, TOO_OLD);
    const began = performance.now();
    const load = this.#deliver(entries);
    const rest = Math.min((performance.now() - began) * REST_FACTOR[load], MAX_REST_MS);
    this.#restedLong = load === 'busy' && rest >= LONG_REST_MS;

    const reached = ({ position = 0, since = 0, skip }: Subscription) =>
      Math.max(since, position + Math.max(0, ...(skip ?? []))) <= head;
    const admitted = await this.#admit(more ? batch.filter(reached) : batch, head);
    if (admitted > 0 && this.registry.waiting.size > 0) this.tail.wake();
    if (more) return;

    for (const [peer, id] of syncs) {
      if (peer.waiting > 0) continue;
      peer.send(packet('synced', id));
      if (this.#syncs.get(peer) === id) this.#syncs.delete(peer);
    }
    if (rest >= 1) await sleep(rest);
  }

  /** A peer that is not reading waits until it has drained, and costs no queries meanwhile. */
  #takeBatch(): Subscription[] {
    const batch = [];
    for (const subscription of this.registry.waiting) {
      if (!subscription.peer.congested) batch.push(subscription);
      if (batch.length === ROUND_SUBSCRIPTIONS) break;
    }
    return batch;
  }

  /** The hub is busy when events have gathered, so that one write holds several. */
  #deliver(entries: Entry[]): 'quiet' | 'busy' {
    const byChannel = new Map<string, Entry[]>();
    for (const entry of entries) {
      const { audience, channel } = entry;
      if (audience === 'revoke') {
        for (const subscription of this.registry.revokedBy(channel)) this.#evict(subscription, REVOKED);
      } else if (
        (audience === 'all' || audience === 'browser' || audience === 'flash') &&
        this.registry.channels.has(channel)
      ) {
        const events = byChannel.get(channel);
        if (events) events.push(entry);
        else byChannel.set(channel, [entry]);
      }
    }
    for (const [channel, events] of byChannel) {
      this.counters.deliveries += events.length * this.#fanOut(channel, () => eventsPacket(channel, events));
    }
    return [...byChannel.values()].some((events) => events.length > 1) ? 'busy' : 'quiet';
  }

  /** Sends one copy to each socket that follows the channel, and gives their number. */
  #fanOut(channel: string, encode: () => Packet): number {
    const subscriptions = this.registry.channels.get(channel);
    if (!subscriptions) return 0;
    const [encoded, now, turn] = [encode(), Date.now(), ++this.#fanOuts];
    let sockets = 0;
    for (const subscription of subscriptions) {
      const { peer } = subscription;
      if (subscription.expires <= now) this.#evict(subscription, EXPIRED);
      else if (peer.lastFanOut !== turn) {
        peer.lastFanOut = turn;
        peer.send(encoded);
        sockets++;
      }
    }
    return sockets;
  }

  /** Gives how many were decided. */
  async #admit(batch: Subscription[], head: number): Promise<number> {
    const verdicts = await catchUp(this.feed, batch, head, this.limits);
    for (const subscription of batch) {
      const { peer, id, channel, expires } = subscription;
      const verdict = expires <= Date.now() ? { refusal: EXPIRED } : verdicts.get(subscription);
      // It may have been left or replaced during the queries.
      if (!verdict || !this.registry.waiting.has(subscription)) continue;
      if ('refusal' in verdict) {
        this.#refuse(peer, id, verdict.refusal, channel);
        continue;
      }
      const replayed = verdict.missed.length;
      this.registry.makeLive(subscription);
      peer.send(joinedPacket(id, channel, head, verdict.missed));
      const present = this.presence.identities(channel);
      if (present) peer.send(packet('presence', channel, present));
      if (replayed > 0) this.counters.replays++;
      this.feed.diagnostics.trace('subscription', () => ({
        by: 'browser',
        channels: [channel],
        position: head,
        replayed,
      }));
    }
    return verdicts.size;
  }
}
