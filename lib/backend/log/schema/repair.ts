/**
 * Runs DDL, such as adding a trigger or an index, on tables that the app is using, without holding the app up.
 *
 * While DDL waits for a table's lock, every later writer of that table queues behind it. So a repair first tries with
 * almost no wait, which succeeds on a table that is free. A table in constant use is never free, so now and then one
 * process takes a turn at waiting briefly. The price is that the repair of a busy table may take many attempts.
 */

import { isLocked } from '../../database/locks.ts';
import type { Log } from '../entry.ts';

/** The longest that we wait for a table's lock, and so the longest that one attempt holds up its writers. */
export const LOCK_WAIT_MS = 100;
/** The shortest `lock_timeout` that there is: 0 would mean no limit. */
const NO_WAIT_MS = 1;
/** Each repair keeps its table locked until the last in its transaction is done. */
const REPAIRS_PER_TRANSACTION = 16;
/** One transaction of the app's may be held up by each of our waits, so a turn has only a few. */
const MAX_FAILED_WAITS_PER_TURN = 3;
const MAX_BACK_OFF_SECONDS = 30;

/** Lets one process at a time run DDL. The app never takes this lock, so waiting for it holds up none of its work. */
export const TAKE_SCHEMA_LOCK = `perform pg_advisory_xact_lock(hashtext('tidings.migrate'));`;

/** Quotes a body of code, with a tag that does not occur in it. */
export function dollarQuoted(body: string): string {
  let tag = '$tidings$';
  for (let n = 1; body.includes(tag); n++) tag = `$tidings${n}$`;
  return tag + body + tag;
}

/** Wraps PL/pgSQL statements in one `do` block, which waits at most `waitMs` for each table's lock. */
export const withShortLocks = (statements: string[], waitMs = LOCK_WAIT_MS) =>
  `do ${dollarQuoted(` declare patience text := current_setting('lock_timeout'); begin
${TAKE_SCHEMA_LOCK}
set local lock_timeout = '${waitMs}ms';
${statements.join('\n')}
perform set_config('lock_timeout', patience, true);
end `)}`;

export const inBatches = <Item>(items: Item[], size = REPAIRS_PER_TRANSACTION) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));

/**
 * Says whether this process gets the turn to wait for busy tables. The mark `repair` holds when the last turn was taken,
 * and the pause before the next in seconds. The pause doubles with each turn, and starts again at 1 after five minutes
 * without one. The upsert returns a row only once the pause is over, so only one process wins.
 */
async function takeTurn({ instance, query }: Log): Promise<boolean> {
  const rows = await query(
    `insert into tidings.marks as turn values ($1, 'repair', '1', now()) on conflict (instance, name) do update
     set value = case when turn.at < now() - interval '5 minutes' then 1 else least(turn.value::int * 2, ${MAX_BACK_OFF_SECONDS}) end, at = now()
     where turn.at + turn.value::int * interval '1 second' <= now() returning 1`,
    [instance],
  );
  return rows.length > 0;
}

async function resetBackOff({ instance, query }: Log): Promise<void> {
  await query(`delete from tidings.marks where instance = $1 and name = 'repair'`, [instance]);
}

function rotateRandomly<Item>(items: Item[]): Item[] {
  const start = Math.floor(Math.random() * items.length);
  return [...items.slice(start), ...items.slice(0, start)];
}

/**
 * Runs repairs, which must be safe to repeat. `failures` has the error of each that failed, and `isBusy` says that
 * some failed only because their tables were in use.
 */
export async function applyRepairs<Repair extends { statements: string[] }>(log: Log, repairs: Repair[]) {
  const failures = new Map<Repair, unknown>();
  const lockedOut = () => [...failures.keys()].filter((repair) => isLocked(failures.get(repair)));

  /** One failure rolls the whole batch back, so its repairs are then tried one by one. */
  async function attempt(batch: Repair[], waitMs: number): Promise<void> {
    try {
      const statements = batch.flatMap((repair) => repair.statements);
      await log.query(withShortLocks(statements, waitMs));
      for (const repair of batch) failures.delete(repair);
    } catch (error) {
      // Only PostgreSQL's own errors have a severity. Without one the connection has failed, as it would for every repair.
      if (!(error as { severity?: string }).severity) throw error;
      if (batch.length === 1) failures.set(batch[0]!, error);
      else for (const repair of batch) await attempt([repair], waitMs);
    }
  }

  async function waitForBusyTables(): Promise<void> {
    let failedWaits = 0;
    // Start at a random table, or the same few that stay locked would use up every turn.
    for (const repair of rotateRandomly(lockedOut())) {
      await attempt([repair], LOCK_WAIT_MS);
      if (failures.has(repair)) failedWaits++;
      if (failedWaits === MAX_FAILED_WAITS_PER_TURN) return;
    }
  }

  for (const batch of inBatches(repairs)) await attempt(batch, NO_WAIT_MS);
  if (lockedOut().length > 0 && (await takeTurn(log))) {
    await waitForBusyTables();
    if (lockedOut().length === 0) await resetBackOff(log);
  }
  return { failures, isBusy: lockedOut().length > 0 };
}
