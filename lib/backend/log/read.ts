/**
 * Reads the log in order, a page at a time. A page is bounded in both entries and bytes, so that a reader that is far
 * behind does not load its whole backlog into memory.
 */

import { COMPACTED, wasCompacted } from './compaction.ts';
import type { Audience, Entry, Log } from './entry.ts';

const PAGE_ENTRIES = 2000;
const PAGE_BYTES = 4 * 1024 * 1024;

/** Drivers give a bigint as text, a number or a bigint; every position fits a number. */
export function withPosition<Row extends { position: number }>(row: Row): Row {
  row.position = Number(row.position);
  return row;
}

/** An entry's columns apart from `body`, for `toEntry`. Format 1 stored no `ends`, so each of its entries ends itself. */
export const ENTRY = 'position, coalesce(ends, position) as ends, audience, channel';

export function toEntry(row: Entry): Entry {
  row.ends = Number(row.ends);
  return withPosition(row);
}

export interface EntryBatch {
  entries: Entry[];
  /** The page is full, so the log may hold more. */
  more: boolean;
  /** Some table changes after the reader's position may have been compacted. */
  compacted?: boolean;
}

/**
 * Reads one page. `$2`, the first of `params`, must be the reader's position. From the inside out, the query
 * 1. takes up to `PAGE_ENTRIES` entries, leaving out the body of the one at the reader's position, which it has had;
 * 2. adds the running `total` of bytes, and the body of the entry before;
 * 3. keeps the entries that start within `PAGE_BYTES`, so a page has at least one. It sends null for a body that
 *    repeats the one before, as an event's body does on each of its channels.
 */
async function readBatch({ instance, query }: Log, where: string, params: unknown[]): Promise<EntryBatch> {
  const rows = await query<Entry & { total: number; compacted: boolean | null }>(
    `select position, ends, audience, channel, nullif(body, body_before) as body, total::int, $2 < ${COMPACTED} as compacted from (
       select *, sum(octet_length(body)) over so_far as total, lag(body) over so_far as body_before from (
         select ${ENTRY}, case when position > $2 then body else '' end as body
         from tidings.log where instance = $1 and ${where} order by position limit ${PAGE_ENTRIES}
       ) page window so_far as (order by position rows unbounded preceding)
     ) sized where total - octet_length(body) < ${PAGE_BYTES} order by position`,
    [instance, ...params],
  );
  for (const [index, row] of rows.entries()) row.body ??= rows[index - 1]!.body;
  const more = rows.length === PAGE_ENTRIES || (rows.at(-1)?.total ?? 0) >= PAGE_BYTES;
  return { entries: rows.map(toEntry), more, compacted: rows[0]?.compacted === true };
}

/**
 * The entries after a position, or undefined if some may have been lost to trimming or a restore. The query includes
 * the entry at the position itself, because finding it there proves that the log continues from it.
 */
export async function readAfter(log: Log, position: number): Promise<EntryBatch | undefined> {
  const page = await readBatch(log, 'position >= $2', [position]);
  if (page.entries[0]?.position === position) return { ...page, entries: page.entries.slice(1) };
  if (!page.compacted) return undefined;
  // The entry is gone. If it was a table change that compaction removed, no event after it is lost.
  const rows = await log.query(`select where ${wasCompacted('$2::bigint')}`, [log.instance, position]);
  return rows.length > 0 ? page : undefined;
}

export interface Selection {
  channels: readonly string[];
  audiences: readonly Audience[];
}

/** The selected entries after one position and up to another. */
export function readSelected(
  log: Log,
  { channels, audiences }: Selection,
  after: number,
  upTo: number,
): Promise<EntryBatch> {
  const where =
    'position > $2 and position <= $3 and channel = any($4::text[]) and audience = any($5::text[])';
  return readBatch(log, where, [after, upTo, channels, audiences]);
}
