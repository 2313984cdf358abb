/**
 * Keeps table changes from filling the log. Triggers log one for every statement, and a page that comes back after
 * a long time needs to know only whether a table has changed. So a channel's old changes are replaced by one entry that
 * says "any row may have changed". The price is that such a page renders again even if its own rows did not change.
 *
 * Events are not touched. But a reader's position may be that of a deleted change, and `wasCompacted` tells this case
 * from a position that was trimmed away or lost in a restore.
 */

import type { Log } from './entry.ts';

/** How long the log keeps each change to a table. Events stay for `retentionMs`. */
export const CHANGES_KEPT_MS = 5 * 60_000;
/** How many entries one statement looks at, so that no transaction grows large. */
const BATCH = 20_000;

/** The body of the entry that stands for all of a channel's changes up to its position, of any age. */
export const CUT = '{"o":"UNSEEN","cut":1}';

/** SQL for the position up to which table changes have been compacted, or null. `$1` is the instance. */
export const COMPACTED = `(select value::bigint from tidings.marks where instance = $1 and name = 'compacted')`;

/**
 * An SQL condition for a position that the log lacks: whether compaction removed it, so that every event after it is
 * still there. The position must lie in the compacted part, and after the log's first entry. And no `start` entry may
 * follow it, because that may mark a restore, and then the position may be from a history that is gone.
 */
export const wasCompacted = (position: string) => `(${position} < ${COMPACTED}
  and ${position} > (select min(position) from tidings.log where instance = $1)
  and not exists (select from tidings.log start where instance = $1 and channel = '' and start.position > ${position}))`;

/**
 * Replaces the table changes that are older than `keptMs` with one `CUT` for each channel, and drops their claims.
 * `prepare` runs first, if there is anything to do. The parts of the statement are:
 * - `batch`: the next old entries of every kind. It is empty while another process holds the lock for compacting.
 * - `last`: each channel's last change in the batch, which `cut` turns into the channel's `CUT`.
 * - `earlier`: the `CUT` that an earlier batch left on each of those channels.
 * - `gone`: deletes those earlier ones, and the batch's other changes and claims. The batch's last entry always stays,
 *   because it may be the head of the log.
 * - `marked`: stores how far the log is compacted, which is where the next batch starts.
 */
export async function compact({ instance, query }: Log, keptMs: number, prepare: () => Promise<unknown>) {
  const fromOldEntries = `from tidings.log where instance = $1 and position > coalesce(${COMPACTED}, 0)
    and position <= (extract(epoch from now()) * 1000000)::bigint - $2::bigint * 1000 order by position`;
  const found = await query(`select ${fromOldEntries} limit 1`, [instance, keptMs]);
  if (found.length === 0) return;
  await prepare();
  for (;;) {
    const [row] = await query<{ size: number }>(
      `with batch as materialized (
         select position, audience, channel ${fromOldEntries}
         limit (select case when pg_try_advisory_xact_lock(hashtext('tidings.compact'), hashtext($1)) then ${BATCH} else 0 end)
       ), last as (
         select channel, max(position) as position from batch where audience = 'table' group by channel
       ), earlier as (
         select (select position from tidings.log where instance = $1 and channel = last.channel and audience = 'table'
           and position <= ${COMPACTED} order by channel desc, instance desc, position desc limit 1) from last
       ), cut as (
         update tidings.log set body = $3 where instance = $1 and position = any(array(select position from last))
       ), gone as (
         delete from tidings.log where instance = $1 and position = any(array(
           select position from batch where audience in ('table', 'claim') and position < (select max(position) from batch)
           except select position from last union all select position from earlier))
       ), marked as (
         insert into tidings.marks as mark select $1, 'compacted', max(position) from batch having count(*) > 0
         on conflict (instance, name) do update set value = greatest(mark.value::bigint, excluded.value::bigint), at = now()
       ) select count(*)::int as size from batch`,
      [instance, keptMs, CUT],
    );
    if (row!.size < BATCH) return;
  }
}
