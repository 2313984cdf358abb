import type { Client } from '../connection/client.ts';
import type { Detail } from '../connection/subscription.ts';
import type { Message } from '../../shared/resources/message.ts';
import type { Refusal, Stale } from '../../shared/protocol/protocol.ts';
import type { Bookmark, Hook } from './hook.ts';
import type { Standing } from '../live/status.ts';

/** One ticket at the relay, for all the hooks that hold it. */
export interface MountedTicket {
  ticket: string;
  bookmark?: Bookmark;
  /** The store holds its events after this position. */
  since: number;
  holders: number;
  state: 'joining' | 'live' | Refusal;
  /** Its data has changed with no event. It goes on getting what events there are. */
  stale?: 'stale' | 'behind';
  stop(): void;
}

export interface TicketEvents {
  message(via: MountedTicket, message: Message, detail: Detail): void;
  /** It has joined at `position`, or has been refused. */
  decided(mounted: MountedTicket, position?: number): void;
  stale(mounted: MountedTicket, stale: Stale): void;
  presence(identities: unknown[]): void;
}

/** The tickets that mounted hooks hold for one channel. */
export class MountedTickets {
  readonly all = new Set<MountedTicket>();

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

  get standing(): Standing {
    const all = [...this.all];
    const stale = all.find(({ holders, stale }) => holders > 0 && stale)?.stale;
    return this.refusal ?? stale ?? (all.some(({ state }) => state === 'joining') ? 'joining' : 'live');
  }

  hold({ ticket: $live, bookmark }: Hook, since: number): MountedTicket {
    const known = [...this.all].find(
      (other) => other.ticket === $live.ticket && other.bookmark === bookmark && other.since <= since,
    );
    if (known) {
      known.holders++;
      return known;
    }

    const decide = (state: MountedTicket['state'], position?: number) => {
      mounted.state = state;
      this.events.decided(mounted, position);
    };
    const observer = {
      onMessage: (message: Message, detail: Detail) => this.events.message(mounted, message, detail),
      onLive: (position: number) => decide('live', position),
      onInterrupted: () => void (mounted.state = 'joining'),
      onRefused: (refusal: Refusal) => {
        const bridge = [...this.all].find((other) => other.holders === 0 && other !== mounted);
        if (refusal.reason !== 'limit' || !bridge) return decide(refusal);
        // The socket has no room for both the old ticket and the new.
        this.#end(bridge);
        mounted.stop = this.client().follow({ $live }, observer, since);
      },
      onStale: (stale: Stale) => {
        mounted.stale = this.client().status === 'live' ? 'stale' : 'behind';
        this.events.stale(mounted, stale);
      },
      onPresence: this.events.presence,
    };
    const stop = this.client().follow({ $live }, observer, since);
    const mounted: MountedTicket = {
      ticket: $live.ticket,
      bookmark,
      since,
      holders: 1,
      state: 'joining',
      stop,
    };
    this.all.add(mounted);
    return mounted;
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
    for (const mounted of all) {
      const { holders, state, bookmark } = mounted;
      if (holders > 0) continue;
      if (handingOver && typeof state === 'string' && !bridging.has(bookmark)) {
        bridging.add(bookmark);
      } else {
        this.#end(mounted);
      }
    }
  }

  #end(mounted: MountedTicket): void {
    this.all.delete(mounted);
    mounted.stop();
  }
}
