import type { Message } from '../../shared/resources/message.ts';
import type { FollowExtras, Refusal, Stale, WireKind } from '../../shared/protocol/protocol.ts';

/** Which record a message is about, and what happened to it. A broadcast to a channel string has none of these. */
export interface Detail {
  kind?: WireKind;
  key?: string;
  version?: number;
}

export interface Observer {
  /** Each event after the ticket's position, once and in order, across reconnects. */
  onMessage?(message: Message, detail: Detail): void;
  /** Everything up to `position` has been delivered. Called again after each reconnect. */
  onLive?(position: number, channel: string): void;
  /** The connection was lost. The client will catch up by itself. */
  onInterrupted?(): void;
  /** The subscription is over. Load the data again, and follow the new ticket. */
  onRefused?(refusal: Refusal): void;
  /** The data has changed in a way that no event tells of, as when nobody broadcast a write to a resource's `table`. */
  onStale?(stale: Stale): void;
  onPresence?(identities: unknown[]): void;
}

/** One subscription, as the client keeps it between connections. */
export interface Subscription {
  id: number;
  /** What entitles the client to the channel: a signed ticket, or the secret of a tab's own channel. */
  proof: { ticket: string } | { tab: string };
  observer: Observer;
  /** Stands for the ticket's viewer. Only tabs with the same viewer share a connection. */
  who?: string;
  /** The name of a tab's own channel is unknown until it has joined. */
  channel?: string;
  /** The last position delivered. */
  cursor?: number;
  /** The ids of the live pages' renders that guard the ticket. */
  pages?: string[];
  /** Set while `follow` is put off, to wait for the tickets of those renders. */
  pageTicketTimer?: ReturnType<typeof setTimeout>;
  /** The held subscription whose missed events this one takes over. It is cleared on joining. */
  resume?: FollowExtras['resume'];
  /** The viewer's access may have changed, so the subscription gets no more events. Its page must render again. */
  held?: boolean;
}
