/** The live source of one query, for as long as something on screen shows the query. It follows the query's tickets. */
import type { Ticket } from '../../shared/resources/live.ts';
import { ownTab } from '../live/create-tab.ts';
import { onTabChange, tabs } from '../live/current-tab.ts';
import { Follower } from '../live/follower.ts';
import { LiveSource, type Loader } from '../live/live-source.ts';
import type { ReceivedTicket } from './load.ts';

/** How long the connection outlasts the last query, since the next screen has queries too. */
const LINGER_MS = 1000;

/** The `url` option: where the relay is, if not at the origin that the tickets come from. */
export const relay: { url?: string } = {};

const isValid = (each: ReceivedTicket): each is ReceivedTicket & { ticket: Ticket } =>
  each.ticket !== undefined;

export class ShownQuery {
  #source: LiveSource;
  #followers: Follower[] = [];
  #closeTab?: () => void;
  #stopWatchingTabs: () => void;

  /** `moved` is called when a provider has come or gone, so that the query belongs to another tab. */
  constructor(loader: Loader, moved: () => void) {
    this.#source = new LiveSource(tabs.provided ?? ownTab(), loader);
    this.#stopWatchingTabs = onTabChange(() => {
      if (this.#source.tab !== (tabs.provided ?? tabs.own)) moved();
    });
  }

  /** `needsFetch` says that the data on screen lacks a ticket that it should have. */
  update(received: ReceivedTicket[], needsFetch: boolean): void {
    const source = this.#source;
    const tickets = received.filter(isValid);
    // Reported first, so that the status does not say `live` in between.
    if (needsFetch) source.report(this, 'behind');
    if (needsFetch || tickets.length > 0) this.#closeTab ??= source.tab.open(LINGER_MS);
    for (const [index, { ticket, route, origin, about }] of tickets.entries()) {
      if (!tabs.provided)
        ownTab({ route, url: relay.url ?? (origin === location.origin ? undefined : origin) });
      const follower = (this.#followers[index] ??= new Follower(source));
      follower.about = about;
      if (!follower.follows(ticket)) follower.follow(ticket);
    }
    for (const spare of this.#followers.splice(tickets.length)) spare.close();
    if (!needsFetch) source.report(this, 'live');
  }

  close(): void {
    this.#stopWatchingTabs();
    this.#source.close();
    this.#closeTab?.();
  }
}
