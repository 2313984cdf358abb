import type { Socket } from 'socket.io';
import type { Claims } from '../../lib/access/ticket.ts';
import type { Refusal } from '../../lib/wire/protocol.ts';
import type { RelayLimits } from './limits.ts';
import { type Packet, packet } from './packets.ts';

export type Connection = Socket['conn'];

export interface Subscription extends Omit<Claims, 'instance' | 'position'> {
  peer: Peer;
  id: number;
  /** The ticket's position, after which a revocation ends it. A tab's first subscription has none. */
  position?: number;
  /** Where its replay starts. */
  since?: number;
}

export interface PeerHost {
  limits: RelayLimits;
  /** A congested peer has caught up. */
  drained(): void;
  dropped(refusal: Refusal): void;
}

export const oversized = ({ messageBytes }: RelayLimits): Refusal => ({
  reason: 'limit',
  detail: `A message may hold ${messageBytes} bytes (messageBytes).`,
});

/** How long a dropped socket has to read why. */
const FAREWELL_MS = 1000;

/** One connection: its subscriptions, and what it may cost. */
export class Peer {
  /** By id: the live subscription, and the one that is waiting to catch up and take its place. */
  readonly slots = new Map<number, { live?: Subscription; waiting?: Subscription }>();
  /** How many slots have one waiting. */
  waiting = 0;
  /** The last packet of a fan-out, so that two subscriptions to a channel get one copy. */
  lastFanOut = 0;
  unsent = 0;
  closed = false;
  #allowance: number;
  #allowanceAt = performance.now();

  constructor(
    private readonly connection: Connection,
    private readonly host: PeerHost,
  ) {
    this.#allowance = host.limits.messagesPerSecond;
  }

  /** Too much is waiting for it to be given a replay as well. */
  get congested(): boolean {
    return this.unsent > this.host.limits.unsentBytes / 4;
  }

  send({ text, bytes, options }: Packet): void {
    if (this.closed) return;
    const { unsentBytes } = this.host.limits;
    if (this.unsent > unsentBytes) {
      return this.drop('limit', `Over ${unsentBytes} bytes are waiting for this socket (unsentBytes).`);
    }
    this.unsent += bytes;
    this.connection.write(text, options, () => {
      this.unsent -= bytes;
      if (this.unsent === 0 && this.waiting > 0) this.host.drained();
    });
  }

  /** Counts a message against the limits, and checks that it is a kind that a client has reason to send. */
  inspect(message: unknown): void {
    const { messagesPerSecond, messageBytes } = this.host.limits;
    const now = performance.now();
    this.#allowance =
      Math.min(messagesPerSecond, this.#allowance + ((now - this.#allowanceAt) * messagesPerSecond) / 1000) -
      1;
    this.#allowanceAt = now;
    if (this.#allowance < 0) {
      this.drop('limit', `A socket may send ${messagesPerSecond} messages a second (messagesPerSecond).`);
    } else if (typeof message !== 'string' || !/^(0$|0\{|1$|2\[)/.test(message)) {
      this.drop(
        'invalid',
        'The relay takes only text events, on the main namespace and without acknowledgement.',
      );
    } else if (Buffer.byteLength(message) > messageBytes) {
      this.drop('limit', oversized(this.host.limits).detail);
    }
  }

  drop(reason: Refusal['reason'], detail: string): void {
    if (this.closed) return;
    const { text, options } = packet('dropped', { reason, detail });
    this.connection.write(text, options);
    this.host.dropped({ reason, detail });
    this.close();
  }

  /** Closes the transport, which a client takes as a reason to reconnect. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    const { connection } = this;
    connection.close();
    // A polite close waits for the other side to read, and keeps its buffers until then.
    setTimeout(() => {
      connection.close(true);
      (connection.transport as unknown as { socket?: { terminate(): void } }).socket?.terminate();
    }, FAREWELL_MS).unref();
  }
}
