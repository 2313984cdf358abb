/**
 * Brings the triggers in line with what all processes want. It plans the repairs, runs them, and reads the catalog
 * again to see which are still pending. A repair that stays pending is one of these:
 *
 * - It failed, as when its table was busy. The next check tries again.
 * - It was refused: this role lacks a right. That is fatal if writes go unseen on a table that this process wants,
 *   and otherwise a warning. A table that only `tables: 'all'` asks for is skipped, so that one table of another role's,
 *   such as a backup copy, does not stop the app.
 */
import { isLocked } from '../database/locks.ts';
import { isForbidden } from '../database/query.ts';
import type { Log } from '../log/entry.ts';
import { applyRepairs } from '../log/schema/repair.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import { EVERY_TABLE } from './change.ts';
import { planRepairs, type Repair } from './repairs.ts';
import { shareRequests } from './requests.ts';
import { fullName } from './table-name.ts';
import { matchTables, type TableMatches, type TableRequest, type WatchedTable } from './watched-tables.ts';

const ASK_ADMINISTRATOR = 'Have an administrator run what `tidings sql` prints.';

interface Outcome {
  matches: TableMatches;
  /** The matched tables, without the skipped ones. */
  tables: WatchedTable[];
  /** The tables that only `'all'` asks for, and that this role may not watch. */
  skipped: WatchedTable[];
  /** The channels of the tables whose writes go unrecorded for the time being. Their pages render at every check. */
  unrecordedChannels: string[];
  /** An error or a sentence: why a table that this process wants cannot be watched until an administrator helps. */
  refusal: unknown;
  /** Whether another try would come to the same result. */
  isSettled: boolean;
}

interface PendingRepair extends Repair {
  /** Why the repair failed, if it was tried. */
  error: unknown;
  /** Only an administrator can make this repair. */
  isRefused: boolean;
}

export async function reconcile(
  log: Log,
  ownRequests: TableRequest[],
  allRequests: TableRequest[],
  diagnostics: Diagnostics,
): Promise<Outcome> {
  const { matches, pending, hasRepaired } = await repairWhatIsPossible(log, ownRequests, allRequests);

  const repairsThatHidWrites = pending.filter(({ hidesWrites }) => hidesWrites);
  const blindChannels = new Set(repairsThatHidWrites.map(({ channel }) => channel));
  // One refusal decides for its whole table: once a table's function has been refused, its triggers fail with another
  // error, for want of the function.
  const refusals = new Map(
    repairsThatHidWrites.filter(({ isRefused }) => isRefused).map((repair) => [repair.channel, repair]),
  );

  const skipped = tablesToSkip(matches.tables, refusals);
  const skippedChannels = new Set(skipped.map(({ channel }) => channel));
  const isForSkippedTable = ({ channel }: Repair) => channel !== undefined && skippedChannels.has(channel);
  const tables = matches.tables.filter(({ channel }) => !skippedChannels.has(channel));

  const own = new Set(ownRequests);
  const fatal = tables
    .filter(({ requests }) => requests.some((request) => own.has(request)))
    .map(({ channel }) => refusals.get(channel) ?? refusals.get(EVERY_TABLE))
    .find((repair) => repair !== undefined);

  for (const table of skipped) {
    diagnostics.notice(
      `This role may not add triggers to ${fullName(table)}, so pages do not hear of its changes. ${ASK_ADMINISTRATOR}`,
    );
  }
  // The error for a fatal refusal holds the SQL for every table, so warnings would only repeat it.
  if (!fatal) {
    for (const repair of pending) {
      if (repair.channel && !isForSkippedTable(repair)) reportPending(repair, diagnostics);
    }
  }

  return {
    matches,
    tables,
    skipped,
    unrecordedChannels: tables
      .map(({ channel }) => channel)
      .filter((channel) => blindChannels.has(channel) || blindChannels.has(EVERY_TABLE)),
    refusal: fatal?.error ?? fatal?.problem,
    isSettled: !hasRepaired && pending.every((repair) => repair.isRefused || isForSkippedTable(repair)),
  };
}

async function repairWhatIsPossible(log: Log, ownRequests: TableRequest[], allRequests: TableRequest[]) {
  const before = await readAndPlan(log, allRequests);
  const { impliedRequests } = before.matches;
  if (impliedRequests.length > 0) await shareRequests(log, [...ownRequests, ...impliedRequests]);

  const runnable = before.repairs.filter(({ statements }) => statements.length > 0);
  const { failures } = await applyRepairs(log, runnable);
  const hasRepaired = failures.size < runnable.length;
  const after = hasRepaired ? await readAndPlan(log, allRequests) : before;

  // The second plan has new objects, so a repair is recognised by the text of its problem.
  const errorsByProblem = new Map([...failures].map(([{ problem }, error]) => [problem, error]));
  const pending = after.repairs.map((repair): PendingRepair => {
    const error = errorsByProblem.get(repair.problem);
    return { ...repair, error, isRefused: repair.statements.length === 0 || isForbidden(error) };
  });
  return { matches: after.matches, pending, hasRepaired };
}

async function readAndPlan({ query, instance }: Log, requests: TableRequest[]) {
  const matches = await matchTables(query, instance, requests);
  // Nothing is installed in a database with another encoding. `reportSetupProblems` tells the developer.
  const isUtf8 = matches.catalog.encoding === 'UTF8';
  return { matches, repairs: isUtf8 ? planRepairs(instance, matches.tables, matches.catalog) : [] };
}

/**
 * The tables that no request names, and on which PostgreSQL has refused this role's statements. If that is every table,
 * none is skipped: an app that can watch nothing should fail, and be given the SQL.
 */
function tablesToSkip(tables: WatchedTable[], refusals: Map<string | undefined, Repair>): WatchedTable[] {
  const skippable = tables.filter(({ channel, requests }) => {
    const refusal = refusals.get(channel);
    const wasForbidden = refusal !== undefined && refusal.statements.length > 0;
    return wasForbidden && requests.every(({ name }) => !name);
  });
  return skippable.length === tables.length ? [] : skippable;
}

function reportPending({ problem, error, isRefused }: PendingRepair, diagnostics: Diagnostics): void {
  if (isRefused) diagnostics.notice(`${problem} ${ASK_ADMINISTRATOR}`);
  else if (error)
    diagnostics.report(`${problem} Trying again`, isLocked(error) ? 'The table is busy.' : error);
}
