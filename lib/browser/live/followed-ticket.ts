import type { Refusal } from '../../shared/protocol/protocol.ts';
import type { Ticket } from '../../shared/resources/live.ts';
import type { Observer } from '../connection/subscription.ts';
import type { Standing } from './status.ts';
import type { Tab } from './tab.ts';

/**
 * One ticket that is being followed at the relay. It turns the client's callbacks into a standing, and tells the
 * inspector of each, so that pages and records need not both do so. The observer hears each callback afterwards.
 */
export class FollowedTicket {
  state: 'joining' | 'live' | Refusal = 'joining';
  /** Set for good once the relay has said that the ticket's data has changed. Any events go on arriving. */
  staleness?: 'stale' | 'behind';
  readonly stop: () => void;

  /** Events are delivered from `since`, if that is later than the ticket's own position. */
  constructor(
    tab: Tab,
    readonly ticket: Ticket,
    observer: Observer,
    since?: number,
  ) {
    const { channel } = ticket;
    const client = tab.client();
    const noting: Observer = {
      ...observer,
      onLive: (position) => {
        this.state = 'live';
        tab.trace?.({ channel, joined: position });
        observer.onLive?.(position, channel);
      },
      onInterrupted: () => {
        this.state = 'joining';
      },
      onStale: (stale) => {
        if (!stale.sweep) this.staleness = client.status === 'live' ? 'stale' : 'behind';
        tab.trace?.({ channel, stale });
        observer.onStale?.(stale);
      },
      onRefused: (refusal) => {
        this.state = refusal;
        tab.trace?.({ channel, refusal });
        observer.onRefused?.(refusal);
      },
    };
    this.stop = client.follow({ $live: ticket }, noting, since);
  }

  get refusal(): Refusal | undefined {
    return typeof this.state === 'object' ? this.state : undefined;
  }

  get standing(): Standing {
    return this.refusal ?? this.staleness ?? this.state;
  }
}
