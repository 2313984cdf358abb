import type { Query } from '../database/query.ts';

/**
 * Who an entry is for.
 * - `all`: browsers and server subscribers of the channel; `browser` or `server`: only those.
 * - `flash`: browsers that follow the channel now, or whose connection is just being replaced.
 * - `revoke`: relays. The channel column holds `channel:<name>`, `viewer:<id>` or `session:<digest>`.
 * - `dispatch`: the dispatcher that the channel column names.
 * - `table`: relays and caches. Something changed the table, or the resource, that the channel column names.
 * - `claim`: relays. A broadcast covers these rows of a resource, so the trigger's change for them needs no render.
 * - `start`: nobody. It gives an empty or restored log a position in the present.
 */
export type Audience =
  'all' | 'browser' | 'server' | 'flash' | 'revoke' | 'dispatch' | 'table' | 'claim' | 'start';

export interface NewEntry {
  audience: Audience;
  channel: string;
  /** JSON text: a wire `Body` for an event. Empty for a revocation. */
  body: string;
}

export interface Entry extends NewEntry {
  position: number;
  /** The position of its transaction's last entry. */
  ends: number;
}

/** What is kept of an event outside the log. */
export type EventCopy = Pick<Entry, 'position' | 'channel' | 'body'>;

/** What the channel column of a `revoke` entry holds. */
export const channelTarget = (channel: string) => `channel:${channel}`;
export const viewerTarget = (viewer: string) => `viewer:${viewer}`;

/** One instance's log: its name, which every row carries, and a way to query its database. */
export interface Log {
  instance: string;
  query: Query;
}

/** Splits entries that are in the log's order into their transactions. */
export function byTransaction(entries: readonly Entry[]): Entry[][] {
  const transactions: Entry[][] = [];
  for (const entry of entries) {
    const last = transactions.at(-1);
    if (last?.[0]!.ends === entry.ends) last.push(entry);
    else transactions.push([entry]);
  }
  return transactions;
}

export const reachesBrowsers = ({ audience }: NewEntry) =>
  audience === 'all' || audience === 'browser' || audience === 'flash';
