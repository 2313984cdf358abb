/**
 * The SQL function `tidings.advance`, which gives committed entries their positions in the log.
 *
 * A serial id could not be the position: transactions commit out of order, so a reader that had reached 43 would miss
 * a 42 that commits later. So writers only insert into an outbox, which is `tidings.outbox` for the events that the app
 * broadcasts and `tidings.changes` for what triggers saw. This function moves what has committed into `tidings.log`,
 * under a lock, so positions become visible in rising order. Writers never wait for that lock. The price is that each
 * entry is written twice, and is not in the log until some process calls this.
 *
 * It takes `name`, the name given to `createPubSub`, and `seen`, the `snapshot` that the caller's last call returned, or
 * null to look at every row. Moved rows are deleted, and stay behind as dead rows until vacuum comes. With `seen`, only
 * the rows of later transactions are looked at, so the dead ones cost nothing. It returns:
 * - `head`: the log's last position. `before`: the last position before this call, or null if the call had nothing to do.
 * - `snapshot`: to pass as `seen` next time. The entries of every transaction that had ended in it are in the log.
 * - `entries`: what this call logged, as JSON, if that is at most 32 entries and 32 KiB.
 *
 * The planner's settings pin one plan, which goes by the indexes. The outboxes are nearly empty whenever they are
 * analysed, so the planner would choose to scan them, and a scan walks every dead row that vacuum has not removed.
 *
 * `ADVANCE`, at the end, is the outline. Servers compare its text with the function in the database, and replace one that
 * differs. So any change to that text, SQL comments included, is a new stored format (see CONTRIBUTING.md).
 */

import { CLOCK_MICROS, step } from './sql.ts';

/** A batch up to this size is returned to the caller as `entries`. */
const MAX_RETURNED_ENTRIES = 32;
const MAX_RETURNED_BYTES = 32 * 1024;

/**
 * A query for the `ctid` of an outbox's rows whose transactions had not ended in the snapshot `seen`. There are two
 * kinds: those whose transaction id is at least `unseen`, the first that had not begun then, and those in `were_open`,
 * which were in progress.
 *
 * Each open transaction gets an index lookup of its own, and `offset 0` stops the planner from merging the lookups into
 * a join. Given `xid = any(were_open)`, it may apply that as a filter, and so visit every dead row.
 */
const unseenRows = (outbox: string) =>
  step(`
      select ctid from tidings.${outbox} where instance = name and xid >= unseen union all
      select found.ctid from unnest(were_open) open, lateral (select ctid from tidings.${outbox} where instance = name and xid = open offset 0) found`);

/**
 * Step 1. Events that were waiting when a database of the first release was upgraded have no `xid`, so `unseenRows`
 * would never find them. A call that looks at every row gives them the id 0.
 */
const ADOPT_ROWS_WITHOUT_XID = step(`
  if seen is null then
    if exists (select from tidings.outbox where instance = name and xid is null) then
      update tidings.outbox set xid = '0' where instance = name and xid is null;
    end if;
  end if;`);

/**
 * Step 2. Most calls are polls that find nothing, and those return here, with no lock taken and nothing written.
 *
 * It is one statement so that all four values come from one snapshot. Otherwise a transaction could commit between the
 * look at the outboxes and `pg_current_snapshot()`, and would count as seen while its rows were still waiting.
 */
const RETURN_IF_NOTHING_WAITS = step(`
  select pg_current_snapshot(), (select max(position) from tidings.log where instance = name),
    exists (${unseenRows('outbox')}),
    exists (${unseenRows('changes')})
  into snapshot, head, has_events, has_changes;
  if not has_events and not has_changes and head is not null then return; end if;`);

/**
 * Step 3. Takes the instance's lock, which is held until commit, and reads the head again, since another caller may
 * have moved it while we waited. An empty log gets a `start` entry, so that a page always has a position to start from.
 */
const LOCK_AND_READ_HEAD = step(`
  perform pg_advisory_xact_lock(hashtext('tidings.sequence'), hashtext(name));
  before := (select max(position) from tidings.log where instance = name);
  if before is null then
    before := ${CLOCK_MICROS};
    insert into tidings.log (instance, position, audience, channel, body) values (name, before, 'start', '', '');
  end if;`);

/**
 * Step 4, which is one statement in five parts. This first part deletes the committed rows from both outboxes, and
 * returns them with the same columns.
 *
 * `turn` and `at` put them in the order that they were written. An event's turn is twice its id. A change's turn is the
 * odd number after the turn of the last event before it, and changes with the same turn go by their time, `at`.
 * So a change written between events 7 and 8 has `after_id` 7, and turn 15, between their 14 and 16. The column `audience`
 * is an entry's kind, such as `table` or `revoke`.
 */
const TAKE_FROM_OUTBOXES = step(`
  events as (
    delete from tidings.outbox where ctid = any(array(${unseenRows('outbox')}))
    returning xid, id * 2 as turn, timestamptz '-infinity' as at, audience, channels, body
  ), changes as (
    delete from tidings.changes where ctid = any(array(${unseenRows('changes')}))
    returning xid, after_id * 2 + 1, at, 'table', array[channel], body
  )`);

/** Gives each row the `last_turn` and `last_at` of its transaction, and `size`: how many entries that will log. */
const MEASURE_TRANSACTIONS = step(`
  taken as (
    select *, max(turn) over one as last_turn, max(at) over one as last_at, sum(cardinality(channels)) over one as size
    from (select * from events union all select * from changes) waiting window one as (partition by xid)
  )`);

/**
 * Makes one entry for each of a row's channels, and numbers the entries from 1 as `n`. `first` is the `n` of the first
 * entry of the same transaction.
 *
 * Transactions are ordered by their last writes, so one that waited for another's row lock and wrote afterwards comes
 * later. Within a transaction, the entries of `pubsub.revoke` come first, so a user who loses access gets none of its
 * events.
 */
const NUMBER_ENTRIES = step(`
  numbered as (
    select audience, channel, body, size, rank() over (order by last_turn, last_at, xid) as first,
      row_number() over (order by last_turn, last_at, xid, audience <> 'revoke', turn, at, place) as n
    from taken, unnest(channels) with ordinality as target (channel, place)
  )`);

/**
 * Logs the entries at `base + n`. `base` is the clock, read once, or the old head if the clock is behind that. `ends`
 * is the position of the transaction's last entry, by which a reader knows whether it has the whole transaction.
 */
const INSERT_INTO_LOG = step(`
  clock as materialized (
    select greatest(before, ${CLOCK_MICROS}) as base
  ), logged as (
    insert into tidings.log (instance, position, audience, channel, body, ends)
    select name, base + n, audience, channel, body, base + first + size - 1 from numbered, clock
    returning position, ends, audience, channel, body
  )`);

/** Sets `head` and `entries`. Nothing was logged if another caller took the rows while we waited for the lock. */
const READ_RESULT = step(`
  select coalesce(max(position), before),
    case when count(*) <= ${MAX_RETURNED_ENTRIES} and sum(octet_length(body)) <= ${MAX_RETURNED_BYTES} then (select json_agg(logged order by position) from logged) end
  into head, entries from logged;`);

/**
 * Step 5. Triggers may store only so much before their outbox is emptied, which is their credit. It is refilled here.
 * Other processes are told the new head.
 * The app's transactions send no `NOTIFY` themselves, because PostgreSQL serialises the commits of those that do.
 */
const RENEW_CREDIT_AND_NOTIFY = step(`
  if has_changes then perform tidings.renew_credit(name); end if;
  perform pg_notify('tidings', concat(head, ' ', name));`);

export const ADVANCE = `-- Moves every committed entry into the log, and gives the log's last position before and after.
-- "seen" is the snapshot that the caller's last run gave, whose transactions need no second look. Their rows are dead,
-- and while something such as pg_dump holds an old snapshot, PostgreSQL can neither remove nor skip them.
-- Positions start from the clock's microseconds, so a restored database never reuses one.
create or replace function tidings.advance(name text, seen pg_snapshot, out before bigint, out head bigint, out snapshot pg_snapshot, out entries json)
language plpgsql set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_generic_plan set jit = off as $$
declare
  unseen xid8 := coalesce(pg_snapshot_xmax(seen), '0');
  were_open xid8[] := array(select pg_snapshot_xip(seen));
  has_events boolean;
  has_changes boolean;
begin
  ${ADOPT_ROWS_WITHOUT_XID}
  ${RETURN_IF_NOTHING_WAITS}

  ${LOCK_AND_READ_HEAD}

  -- Transactions go whole, in the order of their last entries, each with its revocations first.
  with ${TAKE_FROM_OUTBOXES}, ${MEASURE_TRANSACTIONS}, ${NUMBER_ENTRIES}, ${INSERT_INTO_LOG}
  -- A small batch goes back with the answer, which spares the caller a query.
  ${READ_RESULT}
  if head = before then return; end if;

  ${RENEW_CREDIT_AND_NOTIFY}
end $$`;
