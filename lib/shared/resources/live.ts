/** A page's permission to follow one channel from one log position. Treat it as opaque. */
export interface Ticket {
  /** The signed claims. The relay trusts only these; the other fields inform the browser. */
  ticket: string;
  channel: string;
  position: number;
  /** Equal in all the tickets of one session, or else of one viewer. Tabs share a connection only if this is equal. */
  who?: string;
  /**
   * The ids of the live pages' renders that guard this ticket. Until the relay is shown the tickets of those renders, a
   * write to any watched table makes it hold this channel's events.
   */
  pages?: string[];
  resource?: string;
  /** The resource's key attributes and version attribute. */
  key?: readonly string[];
  version?: string;
  /** The resource names its table, so the loaded data outranks every earlier event, whatever its version. */
  watched?: true;
  /**
   * An event with a lower version than the loaded row's was logged while the row loaded. That event may still be the later
   * commit, so the page must render again to be sure.
   */
  doubtful?: true;
}

/** What `pubsub.liveChannel()` returns. */
export interface LiveChannel {
  $live: Ticket;
}

/** What `pubsub.live()` returns: a record, with the ticket for its channel. */
export type Live<View> = View & LiveChannel;

/** What `pubsub.liveList()` returns: records, with the ticket for their topic. */
export interface LiveList<View> extends LiveChannel {
  items: View[];
}
