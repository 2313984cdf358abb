import type { QueryTicket } from '../../shared/protocol/query-tickets.ts';

/** A ticket with the origin that it came from, where its relay is looked for. */
export type ReceivedTicket = QueryTicket & {
  origin: string;
  /** It was given to several queries, since its request may have been any one's. */
  isShared?: boolean;
};

/** One call of a query function, and what its requests have brought. */
export class Load {
  readonly tickets: ReceivedTicket[] = [];
  /** The HTTP status of its last response. 0 if a request got none, and undefined if it has made no request. */
  status?: number;
  requestsUnderWay = 0;
  /** One of its requests has asked for a ticket. */
  hasAsked = false;
  /** It is tRPC's own function for one call, so no other request is its. */
  isOneCall = false;
  /** The streamed responses that may still bring it a ticket. */
  readonly streams: Promise<unknown>[] = [];
  onTicket?: () => void;

  constructor(
    readonly queryKey: unknown,
    /** Present if Tidings started it, and not the app. It aborts when the load must give way. */
    readonly background?: AbortSignal,
  ) {}

  add(ticket: ReceivedTicket): void {
    this.tickets.push(ticket);
    this.onTicket?.();
  }

  /** Undefined if it has a ticket already, or if none can come. */
  lateTicket(): Promise<unknown> | undefined {
    return this.tickets.length === 0 && this.streams.length > 0 ? Promise.all(this.streams) : undefined;
  }
}
