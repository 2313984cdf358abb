/**
 * Asks the log about a batch of subscriptions that wait to join: may each join, and which events has it missed?
 *
 * A whole batch takes at most two queries. The first reads only facts: which positions the log still holds, what has been
 * revoked, and how large each replay would be. The second reads the events, once for each channel, and only for the
 * replays that are allowed and that fit in this round. So a page that is far behind never has its events loaded.
 */
import type { Refusal } from '../../shared/protocol/protocol.ts';
import type { Entry, Log } from '../log/entry.ts';
import { type Gap, readGaps, readReplayFacts, type ReplayFacts } from '../log/replay.ts';
import type { RelayLimits } from './limits.ts';
import type { Peer, Subscription } from './peer.ts';
import { REVOKED, TOO_OLD } from './refusals.ts';
import { revocationTargetsOf } from './registry.ts';

/** What one round may replay in all. Live events wait until the replays have been sent. */
const MAX_ROUND_BYTES = 8 * 1024 * 1024;

/** A flash that is older than this is never replayed. Positions are microseconds, so this is 10 s. */
const MAX_FLASH_AGE = 10_000_000;

/** Why a subscription may not join, or else the events that it missed. */
export type Verdict = { refusal: Refusal } | { missed: Entry[] };

interface ReplaySize {
  events: number;
  bytes: number;
}

const NOTHING_MISSED: ReplaySize = { events: 0, bytes: 0 };

interface Facts extends Pick<ReplayFacts, 'known' | 'revoked'> {
  sizeOf(subscription: Subscription): ReplaySize;
}

/** The position after which a subscription's replay starts. */
const replayStart = ({ since, resume }: Subscription, head: number) =>
  Math.min(since ?? head, resume?.since ?? head);

const isRevokedAfter = (position: number, subscription: Subscription, { revoked }: Facts) =>
  revocationTargetsOf(subscription).some((target) => (revoked.get(target) ?? 0) > position);

/** The first query. It is left out if every subscription is already at `head`. */
async function readFacts(log: Log, batch: Subscription[], head: number, limits: RelayLimits): Promise<Facts> {
  const positions = new Set<number>();
  const targets = new Set<string>();
  // Subscriptions that follow one channel from one position share a gap.
  const gaps = new Map<string, Gap & { index: number }>();
  const gapKey = (subscription: Subscription) => `${replayStart(subscription, head)} ${subscription.channel}`;
  for (const subscription of batch) {
    const { channel, position, since, resume } = subscription;
    // A tab's first subscription starts at the head.
    if (position === undefined || since === undefined) continue;
    positions.add(position).add(since);
    if (position < head || resume)
      for (const target of revocationTargetsOf(subscription)) targets.add(target);
    const after = replayStart(subscription, head);
    const key = gapKey(subscription);
    if (after < head && !gaps.has(key)) gaps.set(key, { channel, after, index: gaps.size });
  }
  positions.delete(head);

  let found: ReplayFacts = { known: new Set(), revoked: new Map(), sizes: new Map() };
  if (positions.size > 0 || gaps.size > 0) {
    found = await readReplayFacts(log, {
      positions: [...positions],
      targets: [...targets],
      gaps: [...gaps.values()],
      head,
      maxEvents: limits.replayEvents,
    });
  }
  found.known.add(head);
  return {
    known: found.known,
    revoked: found.revoked,
    sizeOf(subscription) {
      const gap = gaps.get(gapKey(subscription));
      return (gap && found.sizes.get(gap.index)) ?? NOTHING_MISSED;
    },
  };
}

function refusalOf(
  subscription: Subscription,
  size: ReplaySize,
  facts: Facts,
  limits: RelayLimits,
): Refusal | undefined {
  const { position, since } = subscription;
  if (position === undefined || since === undefined) return undefined;
  // The log must hold the ticket's own position too, or a revocation after it might have been trimmed away.
  if (!facts.known.has(position) || !facts.known.has(since)) return TOO_OLD;
  if (isRevokedAfter(position, subscription, facts)) return REVOKED;
  if (size.events > limits.replayEvents) {
    return {
      reason: 'too-far-behind',
      detail: `Over ${limits.replayEvents} events were missed (replayEvents).`,
    };
  }
  if (size.bytes > limits.unsentBytes) {
    return {
      reason: 'too-far-behind',
      detail: `Over ${limits.unsentBytes} bytes were missed (unsentBytes).`,
    };
  }
  return undefined;
}

/** The second query. It reads each channel from the earliest position that any of the subscriptions needs. */
function readEvents(log: Log, subscriptions: Subscription[], head: number): Promise<Map<string, Entry[]>> {
  const starts = new Map<string, number>();
  for (const subscription of subscriptions) {
    const { channel } = subscription;
    starts.set(channel, Math.min(replayStart(subscription, head), starts.get(channel) ?? head));
  }
  const gaps = [...starts].map(([channel, after]) => ({ channel, after }));
  return readGaps(log, gaps, head);
}

/** Picks one subscription's replay from the events of its channel. */
function replayOf(subscription: Subscription, events: Entry[], head: number): Entry[] {
  const { position: ticketPosition = 0, skip, wantsFlashes } = subscription;
  const start = replayStart(subscription, head);
  return events.filter(({ audience, position }) => {
    if (position <= start) return false;
    // The ticket withholds the events that are older than what its page rendered, such as a draft.
    if (skip?.includes(position - ticketPosition)) return false;
    return audience !== 'flash' || (wantsFlashes && position > head - MAX_FLASH_AGE);
  });
}

/** Judges a batch as of `head`. A subscription whose replay does not fit this round gets no verdict, and waits on. */
export async function catchUp(
  log: Log,
  batch: Subscription[],
  head: number,
  limits: RelayLimits,
): Promise<Map<Subscription, Verdict>> {
  const facts = await readFacts(log, batch, head, limits);
  const verdicts = new Map<Subscription, Verdict>();
  const toReplay: Subscription[] = [];
  /** What each peer will have waiting once the replays chosen so far have been sent. */
  const plannedBytes = new Map<Peer, number>();
  let roundBytes = 0;
  for (const subscription of batch) {
    const { peer, resume } = subscription;
    const size = facts.sizeOf(subscription);
    const refusal = refusalOf(subscription, size, facts, limits);
    // The viewer may have had no access between a revoked ticket and this one, so those events are not replayed.
    if (resume && isRevokedAfter(resume.position, subscription, facts)) subscription.resume = undefined;

    // Replays alone must not get a peer dropped for `unsentBytes`. One with nothing waiting can take any one replay.
    const peerBytes = plannedBytes.get(peer) ?? peer.unsentBytes;
    const fitsPeer = peerBytes === 0 || peerBytes + size.bytes < limits.unsentBytes / 2;
    if (refusal) {
      verdicts.set(subscription, { refusal });
    } else if (size.events === 0) {
      verdicts.set(subscription, { missed: [] });
    } else if (fitsPeer && roundBytes < MAX_ROUND_BYTES) {
      roundBytes += size.bytes;
      plannedBytes.set(peer, peerBytes + size.bytes);
      toReplay.push(subscription);
    }
  }

  const events = await readEvents(log, toReplay, head);
  for (const subscription of toReplay)
    verdicts.set(subscription, { missed: replayOf(subscription, events.get(subscription.channel)!, head) });
  return verdicts;
}
