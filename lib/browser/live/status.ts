import type { Refusal } from '../../shared/protocol/protocol.ts';
import type { Status } from '../connection/client.ts';

/**
 * How a follower's ticket stands. `awaited`: it has none yet. `behind`: it was stale before the page had caught up.
 * With either, the page is not yet live.
 */
export type Standing = 'awaited' | 'joining' | 'live' | 'stale' | 'behind' | Refusal;

/**
 * Why a page is not live.
 * - `unreachable`: the relay, or its database, cannot be reached.
 * - `behind`: it has known of a change for 5 s, and does not show it yet.
 * - `failing`: its last render failed, and it is trying again.
 * - `unsaved`: it needs a full load, and waits until the viewer's input is saved or gone.
 * - `refused`: no render gives it a ticket that the relay takes.
 */
export type StatusReason = 'unreachable' | 'behind' | 'failing' | 'unsaved' | 'refused';

export interface PubSubStatus {
  status: Status;
  /** For `tab(id)`. Null until the tab's channel is live. */
  tabId: string | null;
  /** The app has been deployed again. The page reloads as soon as it has no unsaved input, and is `offline` until then. */
  outdated?: true;
  /** Absent while the page is live, or just connecting. */
  reason?: StatusReason;
}

export const STARTING: PubSubStatus = { status: 'connecting', tabId: null };
