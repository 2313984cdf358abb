/**
 * A peer is the relay's side of one browser's connection, whichever transport carries it.
 *
 * Anyone may connect, so a peer limits what its connection can cost: how fast it sends, and how much may wait for it to
 * read. A peer that passes a limit is dropped. That loses nothing, since it reconnects and catches up from the log.
 */
import type { Refusal } from '../../shared/protocol/protocol.ts';
import type { Secrets, Tracked } from '../access/sealed.ts';
import type { TicketClaims } from '../access/ticket.ts';
import type { RelayLimits } from './limits.ts';
import { type Packet, packet } from './packets.ts';
import { oversized } from './refusals.ts';

/** How long a closed connection has to read its last messages, which say why it was dropped. */
export const CLOSE_GRACE_MS = 1000;

/** What a transport gives the relay to reach one browser: a socket, or a streamed response. */
export interface Connection {
  /** Calls `onSent` when the packet has left this process. */
  write(packet: Packet, onSent?: () => void): void;
  /** A client takes this as a reason to reconnect. */
  close(): void;
}

/** One `follow` of one channel: what its ticket says, and how far the relay has got with it. */
export interface Subscription
  extends Omit<TicketClaims, 'instance' | 'position' | 'sealed' | 'tracked'>, Secrets {
  peer: Peer;
  /** The client chooses this. It is unique only within the peer. */
  id: number;
  tracked?: Tracked;
  /** The ticket's position. A revocation after it ends the subscription. A tab's first subscription has none. */
  position?: number;
  /** The replay starts after this position. */
  since?: number;
  /**
   * Set if this takes over from a held subscription. The replay then starts after `resume.since`, unless the old
   * ticket, whose position is `resume.position`, has been revoked.
   */
  resume?: { position: number; since: number };
  /** Whether the replay includes recent flashes. */
  wantsFlashes?: boolean;
  /** Whether the client will say what each load came to. */
  reportsLoads?: boolean;
  /** While waiting: its session or its queries are being checked, so the subscription cannot join yet. */
  isBeingChecked?: boolean;
  /** What the check found of the changes that it had missed, up to this position. */
  checked?: { upTo: number; isSame: boolean };
  /** While live: a guard has tripped, so the viewer may have lost access, and gets no more events. */
  held?: boolean;
  /** While live: the number of the last fan-out before it joined. It can be sent patches against any later one. */
  joinedAfter?: number;
}

/** What a peer has under one id. A live subscription goes on while the one that will replace it waits to join. */
export interface Slot {
  live?: Subscription;
  waiting?: Subscription;
}

export interface PeerHost {
  limits: RelayLimits;
  /** A peer with waiting subscriptions has read all that it was sent. */
  onDrained(): void;
  onDropped(refusal: Refusal): void;
}

export class Peer {
  /** The subscriptions by id. Only the registry changes these. */
  readonly slots = new Map<number, Slot>();
  /** How many slots have a waiting subscription. */
  waitingCount = 0;
  /** The number of the last fan-out that reached this peer, so that two subscriptions to a channel get one copy. */
  lastFanOut = 0;
  /** The version of the protocol that it speaks. */
  protocol = 1;
  wantsPatches = false;
  unsentBytes = 0;
  closed = false;
  /**
   * The renders that the relay has called for, and that the peer has not yet asked a turn for: how many through a
   * `stale` or a refusal, and whether one through the sweep. They entitle it to places in the render queue.
   */
  readonly pending = { renders: 0, sweep: false };
  /**
   * The size of the largest big batch since the peer had read everything. It is allowed on top of the limit, because
   * one transaction can be larger than the limit, and would otherwise drop even a peer that reads quickly.
   */
  #burstBytes = 0;
  /** A token bucket: how many more messages the peer may send, as of `#refilledAt`. */
  #tokens: number;
  #refilledAt = performance.now();

  constructor(
    private readonly connection: Connection,
    private readonly host: PeerHost,
  ) {
    this.#tokens = host.limits.messagesPerSecond;
  }

  /** Whether so much is waiting to be read that the peer should not be given a replay as well. */
  get congested(): boolean {
    return this.unsentBytes > this.host.limits.unsentBytes / 4;
  }

  /** Sends packets that belong together. */
  sendAll(packets: Packet[]): void {
    const bytes = packets.reduce((sum, packet) => sum + packet.bytes, 0);
    if (this.unsentBytes === 0) this.#burstBytes = 0;
    if (bytes > this.host.limits.unsentBytes / 2) this.#burstBytes = Math.max(this.#burstBytes, bytes);
    for (const packet of packets) this.send(packet);
  }

  send(message: Packet): void {
    if (this.closed) return;
    const limit = this.host.limits.unsentBytes;
    if (this.unsentBytes > limit + this.#burstBytes) {
      return this.drop({
        reason: 'limit',
        detail: `Over ${limit} bytes are waiting for this socket (unsentBytes).`,
      });
    }
    const { bytes } = message;
    this.unsentBytes += bytes;
    this.connection.write(message, () => {
      this.unsentBytes -= bytes;
      if (this.unsentBytes === 0 && this.waitingCount > 0) this.host.onDrained();
    });
  }

  /** Counts a message from the peer against the limits, and drops the peer if it is past one. */
  countMessage(bytes: number): void {
    const { limits } = this.host;
    const { messagesPerSecond } = limits;
    const now = performance.now();
    const earned = ((now - this.#refilledAt) * messagesPerSecond) / 1000;
    this.#tokens = Math.min(messagesPerSecond, this.#tokens + earned) - 1;
    this.#refilledAt = now;
    if (this.#tokens < 0) {
      const detail = `A socket may send ${messagesPerSecond} messages a second (messagesPerSecond).`;
      this.drop({ reason: 'limit', detail });
    } else if (bytes > limits.messageBytes) {
      this.drop(oversized(limits));
    }
  }

  /** Closes the connection, after saying why. */
  drop(refusal: Refusal): void {
    if (this.closed) return;
    this.connection.write(packet('dropped', refusal));
    this.host.onDropped(refusal);
    this.close();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.connection.close();
  }
}
