/**
 * Reads the changes that a ticket or a cache has missed. A ticket may be hours old and its tables busy, so the read is
 * bounded for each channel. What lies past the bound is reported as "any row may have changed", which costs a render.
 */
import type { Entry, Log } from '../log/entry.ts';
import { ENTRY, toEntry } from '../log/read.ts';
import { CUT, EVERY_TABLE, UNSEEN } from '../triggers/change.ts';

const MAX_ENTRIES_PER_CHANNEL = 2000;
const MAX_BYTES_PER_CHANNEL = 2 * 1024 * 1024;

/**
 * The changes and claims on these channels after the position `after` and up to `upTo`, in order. An entry that is
 * marked `cut` is an `UNSEEN` change that stands for all of its channel's older entries. Either this read's bound or
 * the log's compaction put it there.
 *
 * The query has three steps:
 * 1. `names` lists the channels. If `EVERY_TABLE` is among them, it adds the channel of each watched table.
 * 2. `recent` takes each channel's newest entries, and one more than the limit.
 * 3. `entry` counts entries and bytes from the newest back. The entry that passes either limit is kept as the `cut`,
 *    with `UNSEEN` for its body, and the older ones are dropped.
 */
export async function readChanges(
  { instance, query }: Log,
  channels: readonly string[],
  after: number,
  upTo: number,
): Promise<(Entry & { cut: boolean })[]> {
  if (channels.length === 0 || after >= upTo) return [];
  const rows = await query<Entry & { cut: number }>(
    `select position, ends, channel, cut::int, case when cut then 'table' else audience end as audience,
       case when cut then $6 else body end as body
     from (select unnest($2::text[]) as name union select channel from tidings.watched where instance = $1 and $5 = any($2::text[])) names,
     lateral (
       select *, row_number() over newest > ${MAX_ENTRIES_PER_CHANNEL} or sum(size) over newest > ${MAX_BYTES_PER_CHANNEL} as cut,
         sum(size) over newest - size as before
       from (
         select ${ENTRY}, body, octet_length(body) as size from tidings.log
         where instance = $1 and channel = name collate "C" and position > $3 and position <= $4 and audience in ('table', 'claim')
         order by position desc limit ${MAX_ENTRIES_PER_CHANNEL + 1}
       ) recent window newest as (order by position desc rows unbounded preceding)
     ) entry where before <= ${MAX_BYTES_PER_CHANNEL} order by position`,
    [instance, channels, after, upTo, EVERY_TABLE, UNSEEN],
  );
  return rows.map((row) => ({
    ...toEntry(row),
    cut: Number(row.cut) === 1 || row.body === CUT,
  }));
}
