/**
 * The queries with which a relay catches browsers up. A browser subscribes with the position in its ticket, and must
 * get the events that were logged since. After a restart thousands do so at once, so each query serves a whole batch.
 * `readReplayFacts` comes first, so that a replay that is impossible or too large is refused before its events are read.
 */

import { wasCompacted } from './compaction.ts';
import type { Entry, Log } from './entry.ts';
import { ENTRY, toEntry } from './read.ts';

/** What a browser has missed: the part of a channel that comes after a position. */
export interface Gap {
  channel: string;
  after: number;
}

export interface ReplayFacts {
  /** The asked positions that can be replayed from, because the log still holds every event after them. */
  known: Set<number>;
  /** The position of each target's last revocation. */
  revoked: Map<string, number>;
  /** The size of each gap that is not empty, by its index in `gaps`. Counting stops one past `maxEvents`. */
  sizes: Map<number, { events: number; bytes: number }>;
}

export interface ReplayQuery {
  positions: number[];
  /** The channels, viewers and sessions whose revocations matter, such as `viewer:7`. */
  targets: string[];
  gaps: Gap[];
  /** Entries after this position are ignored. */
  head: number;
  maxEvents: number;
}

const REPLAYED = `audience in ('all', 'browser', 'flash')`;

/**
 * Reads all that a relay needs to admit or refuse a batch of subscriptions. It is one query, so that the answers come
 * from one snapshot. Its three parts give rows of one shape, and the column `answer` says which part a row is from.
 */
export async function readReplayFacts(
  { instance, query }: Log,
  { positions, targets, gaps, head, maxEvents }: ReplayQuery,
): Promise<ReplayFacts> {
  const rows = await query<{ answer: string; key: string; amount: number; bytes: number }>(
    `select 'known' as answer, '' as key, asked as amount, 0 as bytes from unnest($3::bigint[]) asked
     where coalesce((select true from tidings.log where instance = $1 and position = asked), ${wasCompacted('asked')})
     union all
     select 'revoked', target, last.position, 0 from unnest($4::text[]) target, lateral (
       select position from tidings.log
       where instance = $1 and channel = target and audience = 'revoke' and position <= $2
       order by channel desc, instance desc, position desc limit 1) last
     union all
     select 'size', (index - 1)::text, size.events, size.bytes
     from unnest($5::text[], $6::bigint[]) with ordinality gap (name, after, index), lateral (
       select count(*) as events, sum(octet_length(body)) as bytes from (
         select body from tidings.log
         where instance = $1 and channel = name and position > after and position <= $2 and ${REPLAYED} limit $7
       ) counted) size
     where size.events > 0`,
    [
      instance,
      head,
      positions,
      targets,
      gaps.map((gap) => gap.channel),
      gaps.map((gap) => gap.after),
      maxEvents + 1,
    ],
  );
  const found: ReplayFacts = { known: new Set(), revoked: new Map(), sizes: new Map() };
  for (const { answer, key, amount, bytes } of rows) {
    if (answer === 'known') found.known.add(Number(amount));
    else if (answer === 'revoked') found.revoked.set(key, Number(amount));
    else found.sizes.set(Number(key), { events: Number(amount), bytes: Number(bytes) });
  }
  return found;
}

/**
 * The entries for browsers in these gaps, flashes included, by channel and in order. Pass at most one gap for each
 * channel. `offset 0` makes PostgreSQL look each gap up by itself, instead of planning one join for them all.
 */
export async function readGaps(
  { instance, query }: Log,
  gaps: Gap[],
  head: number,
): Promise<Map<string, Entry[]>> {
  const missed = new Map(gaps.map(({ channel }) => [channel, [] as Entry[]]));
  if (gaps.length === 0) return missed;
  const rows = await query<Entry>(
    `select entry.* from unnest($3::text[], $4::bigint[]) gap (name, after), lateral (
       select ${ENTRY}, body from tidings.log
       where instance = $1 and channel = name and position > after and position <= $2 and ${REPLAYED} offset 0
     ) entry order by position`,
    [instance, head, gaps.map((gap) => gap.channel), gaps.map((gap) => gap.after)],
  );
  for (const row of rows) missed.get(row.channel)?.push(toEntry(row));
  return missed;
}
