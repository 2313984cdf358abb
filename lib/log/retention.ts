import type { Log } from './entry.ts';

const TRIM_BATCH = 20_000;

/**
 * Deletes the entries that are older than `retentionMs` and that every durable subscriber has passed.
 * The newest of them stays, since a reader's position is good only while its entry exists.
 */
export async function trim({ instance, query }: Log, retentionMs: number): Promise<void> {
  for (let deleted = TRIM_BATCH; deleted === TRIM_BATCH;) {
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
    deleted = row!.deleted;
  }
}
