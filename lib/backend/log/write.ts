/**
 * The statements that write to the log. An entry gets there in two steps: `append` puts it in the outbox, as part of
 * the writer's transaction, and after the commit `sequence` gives it a position. schema/advance-function.ts says why.
 */

import { arrayText } from '../database/query.ts';
import type { Entry, Log, NewEntry } from './entry.ts';
import { IDENTITY } from './schema/functions.ts';

type OutboxRow = Omit<NewEntry, 'channel'> & { channels: string[] };

/** Consecutive entries that differ only in their channel share a row, so most broadcasts write just one. */
function outboxRows(entries: NewEntry[]): OutboxRow[] {
  const rows: OutboxRow[] = [];
  for (const { audience, channel, body } of entries) {
    const last = rows.at(-1);
    if (last?.audience === audience && last.body === body) last.channels.push(channel);
    else rows.push({ audience, channels: [channel], body });
  }
  return rows;
}

/** Inserts the rows in one statement. Its one result, `receipt`, is `<transaction id> <the database's identity>`. */
function insertRows({ instance, query }: Log, rows: OutboxRow[]): Promise<{ receipt: string }[]> {
  if (rows.length === 1) {
    // PostgreSQL caches the plan of a function's insert. Planning would be a noticeable part of a short transaction.
    const { audience, channels, body } = rows[0]!;
    return query('select tidings.append($1, $2, $3, $4) as receipt', [
      instance,
      audience,
      arrayText(channels),
      body,
    ]);
  }
  return query(
    `with added as (
       insert into tidings.outbox (instance, audience, channels, body)
       select $1::text, * from json_to_recordset($2::text::json) as (audience text, channels text[], body text)
     ) select concat(pg_current_xact_id(), ' ', ${IDENTITY}) as receipt`,
    [instance, JSON.stringify(rows)],
  );
}

/**
 * Adds entries to the outbox. Gives the id of the transaction that did so, and the identity of its database. Both are
 * undefined if the caller's `tx` returns no rows that we can read.
 */
export async function append(log: Log, entries: NewEntry[]) {
  const [result] = await insertRows(log, outboxRows(entries));
  const [, transaction, database] = /^(\d+) (.*)$/s.exec(result?.receipt ?? '') ?? [];
  return { transaction, database };
}

export interface Sequenced {
  /** The log's last position. Everything committed before the call is at or below it. */
  head: number;
  /** The key that signs tickets. */
  secret: string;
  /** Those of the given transactions that had not yet ended. */
  open: string[];
  /** Every entry after the position `after`, if this call logged them and they are few. */
  logged?: { after: number; entries: Entry[] };
}

/**
 * A run skips the transactions that had ended in the last run's snapshot. But a restore or a crash can bring rows with
 * such old transaction ids, which would then never be logged. So this often, a run passes no snapshot.
 */
const FULL_SCAN_MS = 5000;

interface LastRun {
  snapshot: string;
  /** When the server started. The snapshot is not used after a restart or a failover, which change this. */
  server: string;
  /** When a run last looked at every row. */
  scannedAt: number;
}

const lastRuns = new WeakMap<Log, LastRun>();

interface AdvanceRow {
  before: string | null;
  head: string;
  snapshot: string;
  entries: string | null;
  secret: string;
  server: string;
}

/** A snapshot's text is `xmin:xmax:xip`. A transaction had not ended if it is listed in `xip`, or is `xmax` or later. */
function isOpenIn(snapshot: string): (transaction: string) => boolean {
  const [, xmax, xip] = snapshot.split(':');
  const inProgress = new Set(xip!.split(','));
  return (transaction) => inProgress.has(transaction) || BigInt(transaction) >= BigInt(xmax!);
}

/** Moves committed entries from the outboxes into the log, and says which of `transactions` are still open. */
export async function sequence(log: Log, transactions: string[] = []): Promise<Sequenced> {
  const known = lastRuns.get(log);
  const last = known && performance.now() - known.scannedAt < FULL_SCAN_MS ? known : undefined;
  // A dump that is loaded beside a running app adds a second secret. With `min`, every process picks the same one.
  const [row] = await log.query<AdvanceRow>(
    `select before, head, snapshot::text, entries::text, (select min(value) from tidings.secret) as secret, pg_postmaster_start_time()::text as server
     from tidings.advance($1, case when pg_postmaster_start_time()::text = $2 then $3::pg_snapshot end)`,
    [log.instance, last?.server, last?.snapshot],
  );
  const { before, head, secret, snapshot, server, entries } = row!;
  lastRuns.set(log, { snapshot, server, scannedAt: last?.scannedAt ?? performance.now() });
  return {
    head: Number(head),
    secret,
    open: transactions.length > 0 ? transactions.filter(isOpenIn(snapshot)) : [],
    logged: entries ? { after: Number(before), entries: JSON.parse(entries) as Entry[] } : undefined,
  };
}

/**
 * Adds a `start` entry to the outbox, which records that the database may have been restored, and once sequenced moves
 * the head up to the present time. Says whether it added one.
 *
 * The entry's body is made of values that a restore changes: the server's start time, the database's oid and the log
 * table's file. Unless `always` is set, nothing is added if the last `start` entry has the same body.
 */
export async function markStart({ instance, query }: Log, { always }: { always: boolean }): Promise<boolean> {
  const rows = await query(
    `insert into tidings.outbox (instance, audience, channels, body)
     select $1, 'start', array[''], mark from (
       select concat_ws(' ', ${IDENTITY}, oid, pg_relation_filenode('tidings.log')) as mark from pg_database where datname = current_database()) now
     where $2 or mark is distinct from (
       select body from tidings.log where instance = $1 and channel = '' order by channel desc, instance desc, position desc limit 1)
     returning 1`,
    [instance, always],
  );
  return rows.length > 0;
}
