/**
 * The tickets that mounted hooks hold for one channel.
 *
 * Hooks that were given the same ticket share one subscription. A render gives the hooks a new ticket, and if the old
 * one were dropped at once, handlers would miss events and presence would flicker until the new one had joined. So a
 * ticket that no hook holds any more is kept as a bridge, for as long as another is joining.
 */
import type { Refusal, Stale } from '../../shared/protocol/protocol.ts';
import type { Message } from '../../shared/resources/message.ts';
import type { Detail } from '../connection/subscription.ts';
import { FollowedTicket } from '../live/followed-ticket.ts';
import type { Standing } from '../live/status.ts';
import type { Tab } from '../live/tab.ts';
import type { Bookmark, Hook } from './hook.ts';

/** One ticket at the relay, for all the hooks that hold it. */
export interface MountedTicket {
  ticket: string;
  bookmark?: Bookmark;
  /** The store holds its events after this position. */
  since: number;
  holders: number;
  followed: FollowedTicket;
}

export interface TicketEvents {
  message(via: MountedTicket, message: Message, detail: Detail): void;
  joined(mounted: MountedTicket, position: number): void;
  refused(mounted: MountedTicket): void;
  stale(mounted: MountedTicket, stale: Stale): void;
  presence(identities: unknown[]): void;
}

export class MountedTickets {
  readonly all = new Set<MountedTicket>();

  constructor(
    private readonly tab: Tab,
    private readonly events: TicketEvents,
  ) {}

  get anyLive(): boolean {
    return this.#anyIs('live');
  }

  /** Why a mounted hook is getting no events, if one is not. */
  get refusal(): Refusal | undefined {
    return this.#held().find(({ refusal }) => refusal)?.refusal;
  }

  /** The worst standing of the channel's tickets. */
  get standing(): Standing {
    const staleness = this.#held().find(({ staleness }) => staleness)?.staleness;
    return this.refusal ?? staleness ?? (this.#anyIs('joining') ? 'joining' : 'live');
  }

  hold({ ticket, bookmark }: Hook, since: number): MountedTicket {
    const known = [...this.all].find(
      (other) => other.ticket === ticket.ticket && other.bookmark === bookmark && other.since <= since,
    );
    if (known) {
      known.holders++;
      return known;
    }

    const { events } = this;
    const onRefused = ({ reason }: Refusal) => {
      const bridge = [...this.all].find((other) => other.holders === 0 && other !== mounted);
      if (reason !== 'limit' || !bridge) return events.refused(mounted);
      // The socket has no room for both the old ticket and the new.
      this.#end(bridge);
      mounted.followed = follow();
    };
    const follow = (): FollowedTicket =>
      new FollowedTicket(
        this.tab,
        ticket,
        {
          onMessage: (message, detail) => events.message(mounted, message, detail),
          onLive: (position) => events.joined(mounted, position),
          onStale: (stale) => events.stale(mounted, stale),
          onPresence: events.presence,
          onRefused,
        },
        since,
      );
    const mounted: MountedTicket = { ticket: ticket.ticket, bookmark, since, holders: 1, followed: follow() };
    this.all.add(mounted);
    return mounted;
  }

  /**
   * Ends the tickets that no hook holds. During a handover, one stays as the bridge for each bookmark, and one for the
   * rest.
   */
  dropUnheld(): void {
    const isHandingOver = this.#held().length > 0 && this.#anyIs('joining');
    const bridged = new Set<Bookmark | undefined>();
    for (const mounted of [...this.all]) {
      const { holders, followed, bookmark } = mounted;
      if (holders > 0) continue;
      if (isHandingOver && !followed.refusal && !bridged.has(bookmark)) bridged.add(bookmark);
      else this.#end(mounted);
    }
  }

  #held(): FollowedTicket[] {
    return [...this.all].filter(({ holders }) => holders > 0).map(({ followed }) => followed);
  }

  #anyIs(state: 'joining' | 'live'): boolean {
    return [...this.all].some(({ followed }) => followed.state === state);
  }

  #end(mounted: MountedTicket): void {
    this.all.delete(mounted);
    mounted.followed.stop();
  }
}
