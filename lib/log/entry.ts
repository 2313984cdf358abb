import type { Query } from '../database/query.ts';

/**
 * Who an entry is for.
 * - `all`: browsers and server subscribers of the channel; `browser` or `server`: only those.
 * - `flash`: browsers that follow the channel now; never replayed.
 * - `revoke`: relays. The channel column holds `channel:<name>` or `viewer:<id>`.
 * - `dispatch`: the dispatcher that the channel column names.
 * - `start`: nobody. It gives an empty or restored log a position in the present.
 */
export type Audience = 'all' | 'browser' | 'server' | 'flash' | 'revoke' | 'dispatch' | 'start';

export interface NewEntry {
  audience: Audience;
  channel: string;
  /** JSON text of a wire `Body`; empty for a revocation. */
  body: string;
}

export interface Entry extends NewEntry {
  position: number;
}

export const channelTarget = (channel: string) => `channel:${channel}`;
export const viewerTarget = (viewer: string) => `viewer:${viewer}`;

/** One instance's log. */
export interface Log {
  instance: string;
  query: Query;
}
