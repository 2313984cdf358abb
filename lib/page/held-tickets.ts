import type { Client } from '../client/client.ts';
import type { Detail } from '../client/subscription.ts';
import type { Message } from '../core/message.ts';
import type { Refusal } from '../wire/protocol.ts';
import type { Bookmark, Hook } from './hook.ts';

/** One ticket at the relay, for all the hooks that hold it. */
export interface HeldTicket {
  ticket: string;
  bookmark?: Bookmark;
  /** The cache holds its events after this position. */
  since: number;
  holders: number;
  state: 'joining' | 'live' | Refusal;
  stop(): void;
}

export interface TicketEvents {
  message(via: HeldTicket, message: Message, detail: Detail): void;
  /** It has joined at `position`, or has been refused. */
  decided(held: HeldTicket, position?: number): void;
  presence(identities: unknown[]): void;
}

/** The counted subscriptions of one channel. */
export class HeldTickets {
  readonly all = new Set<HeldTicket>();

  constructor(
    private readonly client: () => Client,
    private readonly events: TicketEvents,
  ) {}

  get anyLive(): boolean {
    return [...this.all].some(({ state }) => state === 'live');
  }

  /** Why a mounted hook is getting no events, if one is not. */
  get refusal(): Refusal | undefined {
    for (const { holders, state } of this.all) if (holders > 0 && typeof state === 'object') return state;
    return undefined;
  }

  hold({ ticket: $live, bookmark }: Hook, since: number): HeldTicket {
    const known = [...this.all].find(
      (other) => other.ticket === $live.ticket && other.bookmark === bookmark && other.since <= since,
    );
    if (known) {
      known.holders++;
      return known;
    }

    const decide = (state: HeldTicket['state'], position?: number) => {
      held.state = state;
      this.events.decided(held, position);
    };
    const observer = {
      onMessage: (message: Message, detail: Detail) => this.events.message(held, message, detail),
      onLive: (position: number) => decide('live', position),
      onInterrupted: () => void (held.state = 'joining'),
      onRefused: (refusal: Refusal) => {
        const bridge = [...this.all].find((other) => other.holders === 0 && other !== held);
        if (refusal.reason !== 'limit' || !bridge) return decide(refusal);
        // The socket has no room for both the old ticket and the new.
        this.#end(bridge);
        held.stop = this.client().follow({ $live }, observer, since);
      },
      onPresence: this.events.presence,
    };
    const stop = this.client().follow({ $live }, observer, since);
    const held: HeldTicket = {
      ticket: $live.ticket,
      bookmark,
      since,
      holders: 1,
      state: 'joining',
      stop,
    };
    this.all.add(held);
    return held;
  }

  /**
   * Ends those that no hook holds. When a render brings a new ticket, the old one stays until both have
   * been decided, so that handlers miss nothing in between and presence does not flicker.
   */
  sweep(): void {
    const all = [...this.all];
    const handingOver =
      all.some(({ holders }) => holders > 0) && all.some(({ state }) => state === 'joining');
    const bridging = new Set<Bookmark | undefined>();
    for (const held of all) {
      const { holders, state, bookmark } = held;
      if (holders > 0) continue;
      if (handingOver && typeof state === 'string' && !bridging.has(bookmark)) {
        bridging.add(bookmark);
      } else {
        this.#end(held);
      }
    }
  }

  #end(held: HeldTicket): void {
    this.all.delete(held);
    held.stop();
  }
}
