/**
 * Deletes old entries from the log. Any process of an instance may do that, and their `retentionMs` can differ, as
 * between an app and its relay. So each stores its own value in the database, and all trim by the longest.
 */

import type { Diagnostics } from '../operator/diagnostics.ts';
import type { Log } from './entry.ts';
import { readSettings, renewSettings } from './settings.ts';

/** A stored retention stops counting once no process has renewed it for this long. It is renewed at half that age. */
const LAPSE_MS = 10 * 60_000;

/** Stores this process's retention, and gives the longest retention that any running process of the instance wants. */
export async function agreeOnRetention(log: Log, ownMs: number, diagnostics: Diagnostics): Promise<number> {
  const stored = (await readSettings(log, 'retention')).filter(({ ageMs }) => ageMs < LAPSE_MS);
  const isOwnFresh = stored.some(({ value, ageMs }) => Number(value) === ownMs && ageMs < LAPSE_MS / 2);
  if (!isOwnFresh) await renewSettings(log, 'retention', [`${ownMs}`], LAPSE_MS);
  const longest = Math.max(ownMs, ...stored.map(({ value }) => Number(value)));
  if (longest > ownMs) {
    diagnostics.notice(
      `This process has a retentionMs of ${ownMs}, and another has ${longest}. The longer one holds. Set them alike, on relays too.`,
    );
  }
  return longest;
}

/** How many entries one statement deletes, so that no transaction grows large. */
const TRIM_BATCH = 20_000;

/**
 * Deletes the entries that are older than `retentionMs` and that every durable subscriber has passed.
 * Positions are the clock's microseconds, so an age can be compared with them directly.
 *
 * The newest such entry, `kept`, stays. A reader whose position has no entry must assume that it has missed some, so
 * deleting that one would make a reader start over although it had missed nothing.
 */
export async function trim({ instance, query }: Log, retentionMs: number): Promise<void> {
  for (;;) {
    const [row] = await query<{ deleted: number }>(
      `with kept as (
         select max(position) as position from tidings.log where instance = $1 and position <= least(
           (extract(epoch from now()) * 1000000)::bigint - $2::bigint * 1000,
           (select min(position) from tidings.subscribers where instance = $1))
       ), gone as (
         delete from tidings.log where instance = $1 and position = any(array(
           select position from tidings.log
           where instance = $1 and position < (select position from kept) order by position limit ${TRIM_BATCH}))
         returning 1
       ) select count(*)::int as deleted from gone`,
      [instance, retentionMs],
    );
    if (row!.deleted < TRIM_BATCH) return;
  }
}
