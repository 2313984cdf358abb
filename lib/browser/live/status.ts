import type { Refusal } from '../../shared/protocol/protocol.ts';
import type { Status } from '../connection/client.ts';

/**
 * How a ticket stands.
 * - `awaited`: the data is on screen, and its first ticket has not come. The page is not yet live.
 * - `joining`: the relay has not yet answered.
 * - `live`: the relay has accepted it.
 * - `stale`: its data has changed since. The page stays live while it loads again, for up to 5 s.
 * - `behind`: its data had changed before the page was caught up, so the page is not yet live.
 * - `ticketless`: the server could not make one, so the data is loaded again until it can.
 * - A refusal: the relay will not follow it.
 */
export type Standing = 'awaited' | 'joining' | 'live' | 'stale' | 'behind' | 'ticketless' | Refusal;

/**
 * Why a page is not live.
 * - `unreachable`: the relay, or its database, cannot be reached.
 * - `behind`: it has known of a change for 5 s, and does not show it yet.
 * - `failing`: its last render failed or brought no ticket, and it is trying again.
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

/** A page that has known of a change for 5 s without showing it is not live. This allows for timers that are late. */
export const BEHIND_MS = 4750;

/** What keeps one live source from being live. */
export interface Troubles {
  /** Why the page needs a full load, while that waits for the viewer's input to be saved or gone. */
  waitingFor?: 'deploy' | 'leave';
  /** The standing of a ticket that no further load will mend. */
  lost?: Standing;
  isFailing: boolean;
  /** When the oldest change that is not yet shown was heard of, as `performance.now()` counts. */
  behindSince: number;
  /** Some ticket is `awaited`, `behind` or refused. */
  isCatchingUp: boolean;
}

/** The gravest reason comes first. */
function reasonOf(connection: Status, all: Troubles[], now: number): StatusReason | undefined {
  if (all.some(({ waitingFor }) => waitingFor)) return 'unsaved';
  if (connection === 'offline') return 'unreachable';
  if (all.some(({ lost }) => lost)) return 'refused';
  if (all.some(({ isFailing }) => isFailing)) return 'failing';
  if (all.some(({ behindSince }) => behindSince + BEHIND_MS <= now)) return 'behind';
  return undefined;
}

/** A tab's status, from that of its connection and the troubles of all its sources. */
export function statusOf(connection: Status, all: Troubles[], now: number): Omit<PubSubStatus, 'tabId'> {
  const reason = reasonOf(connection, all, now);
  if (reason === 'behind') return { status: 'connecting', reason };
  if (all.some(({ waitingFor }) => waitingFor === 'deploy'))
    return { status: 'offline', outdated: true, reason };
  if (reason) return { status: 'offline', reason };
  return { status: all.some(({ isCatchingUp }) => isCatchingUp) ? 'connecting' : connection };
}
