// The wire protocol between a client and a relay, which docs/protocol.md describes in full. Open pages outlive a deploy,
// so a release may add to these types, but must keep what is here working.

import type { EventKind } from '../resources/message.ts';

export const DEFAULT_PATH = '/_tidings';

/** The version that a client asks for, and a relay confirms with `hello`. Unless both do so, they keep to version 1. */
export const PROTOCOL = 2;

/** The most subscriptions in one `follow` message. */
export const FOLLOW_BATCH = 100;

/** `left` carries only the key of a record that is no longer on the topic. */
export type WireKind = EventKind | 'left' | 'flash';

/** An event as the log stores it. The names are short because every browser parses every one. */
export interface Body {
  /** The event's name. */
  e: string;
  /** Its kind, where that differs from its name. */
  t?: WireKind;
  /** The record's resource, key and version. */
  r?: string;
  k?: string;
  v?: number;
  /** The data and attrs, where JSON can hold them. */
  d?: unknown;
  a?: Record<string, unknown>;
  /** Otherwise `[data, attrs]`, flattened by devalue. */
  x?: unknown[];
  /** The topic, for a dispatcher. */
  c?: string;
}

/** An event as the relay sends it. */
export type WireEvent = Body & {
  /** The event's position, as an offset from the position of the `events` or `joined` message that carries it. */
  p: number;
  /** Tells the connection to keep the record in this slot of the channel, so that later events can be patches. */
  s?: number;
};

/**
 * An event with the same name, kind, resource and fields as the last whole one in its list. It parses in
 * half the time, and parsing is most of what a busy channel costs a browser.
 */
export type ShortEvent = [p: number, k: string, v: number | null, ...values: unknown[]];

/**
 * An event like the last one in slot `s`, but for some fields. Each change is a field's index and then its value,
 * or for a date, `~index` and then its milliseconds.
 */
export type Patch = [p: number, s: number, v: number | null, ...changes: unknown[]];

export type EventList = (WireEvent | ShortEvent | Patch)[];

/**
 * Starts a subscription, or replaces the one with the same id. `since` is the last position seen.
 * `tab` is a secret that the tab made up, from which the relay derives the tab's channel.
 */
export type FollowRequest = { id: number; since?: number } & ({ ticket: string } | { tab: string }) &
  FollowExtras;

export interface FollowExtras {
  /** A subscription to the same channel that was `held`, whose missed events this one takes over. */
  resume?: { ticket: string; since: number };
  /** The final tickets of the live pages that guard this ticket. Its guards shrink from every table to what they read. */
  pages?: string[];
  /** The connection is only being replaced, so the flashes of the last few seconds are replayed too. */
  flashes?: boolean;
  /** Asks for the `cause` of `stale`, which only a ticket from a development server allows. */
  explain?: boolean;
  /** Offers to send `loaded`, so that each `stale` names its `load`. */
  reports?: boolean;
  /** Asks for patches. A connection's latest request decides this for all of its subscriptions. */
  patches?: boolean;
}

/** A ticket's data has changed in a way that no event tells of. Load it again. */
export interface Stale {
  position: number;
  /** The ticket's record has been deleted. */
  deleted?: true;
  /** The change in words, if the subscription asked for that with `explain`. */
  cause?: string;
  /** Nothing is known to have changed. The page renders in case something did, and other renders get their turns first. */
  sweep?: true;
  /** Names the load that this calls for, in `loaded`. It holds only on this connection. */
  load?: number;
}

export type LoadReport = [load: number, hasChanged: boolean];

export type RefusalReason = 'invalid' | 'expired' | 'revoked' | 'too-old' | 'too-far-behind' | 'limit';

export interface Refusal {
  reason: RefusalReason;
  detail: string;
}

export interface ClientMessages {
  follow(requests: FollowRequest[]): void;
  leave(ids: number[]): void;
  /** Answered by `synced` once everything committed before it has been sent. */
  sync(id: number): void;
  /** Asks for a turn to render. Answered by `go`. */
  turn(id: number): void;
  /** Ends the turn with this id, or withdraws the request for it. */
  done(id: number): void;
  /** Says of each load that a `stale` named whether it changed what is on screen. */
  loaded(reports: LoadReport[]): void;
}

export interface RelayMessages {
  hello(protocol: number): void;
  /** The next `count` messages belong together, and must reach the screen together. */
  batch(count: number): void;
  /** The subscription is live from `position`; `missed` holds the events up to there. */
  joined(id: number, channel: string, position: number, missed: EventList): void;
  /** The subscription is over, or never began. */
  refused(id: number, refusal: Refusal): void;
  events(channel: string, position: number, events: EventList): void;
  /** The connection need no longer keep this channel's slots. */
  forget(channel: string): void;
  /** Each identity is devalue text. */
  presence(channel: string, identities: string[]): void;
  /** Answers the `sync` with this id, and every earlier one. */
  synced(id: number): void;
  stale(id: number, stale: Stale): void;
  /** The subscription gets no more events, since its viewer's access may have changed. A `stale` follows. */
  held(id: number): void;
  /** Grants the `turn` with this id. */
  go(id: number): void;
  /** Whether the relay can read the log. A new connection may assume that it can. */
  state(ready: boolean): void;
  /** Why the relay is about to close the connection. */
  dropped(refusal: Refusal): void;
}

/** The body of a POST to the route handler. It opens a new stream, or passes its messages to the open `stream`. */
export interface StreamRequest {
  stream?: string;
  messages: [name: keyof ClientMessages, value: unknown][];
}

/** The first line of a stream. Each later line is a relay's message as a JSON array, or empty as a heartbeat. */
export type StreamHeading = ['stream', id: string, heartbeatMs: number];
