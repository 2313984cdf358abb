// The checks of `tidings doctor` that concern the watched tables. It plans the same repairs of triggers as a starting
// app would, and reports them instead of making them.
import type { Query } from '../lib/backend/database/query.ts';
import { readSettings } from '../lib/backend/log/settings.ts';
import { groupBy } from '../lib/shared/support/maps.ts';
import { EVERY_TABLE } from '../lib/backend/triggers/change.ts';
import { planRepairs, type Repair } from '../lib/backend/triggers/repairs.ts';
import { unmatchedWarning } from '../lib/backend/triggers/setup-problems.ts';
import { fullName, sqlName } from '../lib/backend/triggers/table-name.ts';
import {
  isReplicated,
  matchTables,
  replicationWarning,
  type TableRequest,
  type WatchedTable,
} from '../lib/backend/triggers/watched-tables.ts';
import type { Insides } from '../lib/next/assemble.ts';

/** One line of the doctor's report. With a `fix` it is a problem, and makes the command exit with code 1. */
export interface Finding {
  text: string;
  fix?: string;
}

const ASK_ADMINISTRATOR = 'an administrator run what `tidings sql` prints.';

/**
 * For each table, the processes whose locks would block `create trigger`. A transaction that began under a second ago is
 * left out. One whose age this role may not see is counted.
 */
const BLOCKERS = `select format('%s.%s', relnamespace::regnamespace, quote_ident(relname)) as name, string_agg(distinct pid::text, ', ') as pids
  from pg_locks join pg_class on pg_class.oid = relation join pg_stat_activity using (pid)
  where granted and mode not in ('AccessShareLock', 'RowShareLock') and datname = current_database()
    and coalesce(xact_start < now() - interval '1 second', true) group by 1`;

function findingsOfWatched(table: WatchedTable): Finding[] {
  const name = fullName(table);
  const findings = [{ text: `${name} is watched.` }];
  if (isReplicated(table)) findings.push({ text: replicationWarning(table) });
  if (table.family.some(({ unlogged }) => unlogged))
    findings.push({ text: `${name} is unlogged. A crash empties it, and then its pages render.` });
  return findings;
}

/** Says why a table's triggers are not as they should be. `blockers` lists the processes that hold locks on it. */
function findingsOfUnwatched(
  table: WatchedTable,
  repairs: Repair[],
  isBeforeFirstStart: boolean,
  blockers?: string,
): Finding[] {
  const name = fullName(table);
  const forbidden = table.family.find(({ mayAddTriggers }) => !mayAddTriggers);
  const missesWrites = repairs.some(({ hidesWrites, statements }) => hidesWrites && statements.length > 0);
  if (forbidden && missesWrites) {
    const text = `This role may not add triggers to ${fullName(forbidden)}, so pages do not hear of its changes.`;
    const fix = `Have its owner run: grant trigger on ${sqlName(forbidden)} to <this role>; or have ${ASK_ADMINISTRATOR}`;
    return [{ text, fix }];
  }
  if (blockers) {
    const text = `${name} needs its triggers, and process ${blockers} has a transaction open on it.`;
    const fix = 'Let that finish, or end it with pg_terminate_backend. A running app then adds them.';
    return [{ text, fix }];
  }
  if (isBeforeFirstStart) return [{ text: `${name} will be watched from the app's next start.` }];
  // A repair with no statements is one that the app cannot make by itself.
  return repairs.map(({ problem, statements }) => ({
    text: problem,
    fix:
      statements.length > 0
        ? `Start the app and open a live page, or have ${ASK_ADMINISTRATOR}`
        : `Have ${ASK_ADMINISTRATOR}`,
  }));
}

const BUSIEST_TABLES = 5;

/** PostgreSQL counts the rows that were written since its statistics were last reset. */
async function busiestOf(query: Query, tables: WatchedTable[]): Promise<Finding[]> {
  const rows = await query<{ schema: string; name: string; writes: string }>(
    'select schemaname as schema, relname as name, (n_tup_ins + n_tup_upd + n_tup_del)::text as writes from pg_stat_user_tables',
  );
  const writesByName = new Map(rows.map((row) => [fullName(row), Number(row.writes)]));
  const writesOf = ({ family }: WatchedTable) =>
    family.reduce((sum, member) => sum + (writesByName.get(fullName(member)) ?? 0), 0);
  const busiest = tables
    .filter((table) => writesOf(table) > 0)
    .sort((one, other) => writesOf(other) - writesOf(one));
  if (busiest.length === 0) return [];
  const list = busiest
    .slice(0, BUSIEST_TABLES)
    .map((table) => `${fullName(table)} (${writesOf(table).toLocaleString('en')})`);
  return [
    {
      text: `The watched tables with the most rows written: ${list.join(', ')}. Add to \`ignore\` what no page needs at once.`,
    },
  ];
}

/** Stands for the channel of a repair that belongs to no watched table, and only removes what is left over. */
const LEFTOVERS = '';

/** `isUsable` says whether our own tables can be read. */
export async function checkTables(
  { name, store, tables }: Insides,
  { isUsable }: { isUsable: boolean },
): Promise<Finding[]> {
  const { query } = store.driver;
  // The triggers serve every process of the instance, so the tables that other processes have asked for count too.
  const ownRequests = await tables.requests();
  const stored = isUsable ? await readSettings({ instance: name, query }, 'table') : [];
  const requests = [...ownRequests, ...stored.map(({ value }) => JSON.parse(value) as TableRequest)];
  const { catalog, ...matches } = await matchTables(query, name, requests);
  const repairs = groupBy(planRepairs(name, matches.tables, catalog), ({ channel }) => channel ?? LEFTOVERS);
  const blockerRows = await query<{ name: string; pids: string }>(BLOCKERS);
  const blockers = new Map(blockerRows.map((row) => [row.name, row.pids]));
  const isBeforeFirstStart = catalog.functions.length === 0 && stored.length === 0;

  const findings: Finding[] = [];
  if (catalog.encoding !== 'UTF8')
    findings.push({ text: `The database is in ${catalog.encoding}.`, fix: 'Use a database in UTF8.' });
  if (requests.length === 0) findings.push({ text: 'No table is watched, as `tables` names none.' });
  if (ownRequests.length === 0 && matches.tables.length > 0)
    findings.push({
      text: 'This app names no `tables`. Triggers go a day after any process last asked for them.',
    });

  for (const table of matches.tables) {
    const needed = repairs.get(table.channel);
    if (!needed) findings.push(...findingsOfWatched(table));
    else
      findings.push(...findingsOfUnwatched(table, needed, isBeforeFirstStart, blockers.get(fullName(table))));
  }

  for (const text of matches.unseen)
    findings.push({ text, fix: 'Name the tables that it is made from as well, or leave the view out.' });
  // A wrong name in another process's `tables` is not this app's to fix, unless this app names no tables itself.
  const isOwn = ({ request }: { request: TableRequest }) =>
    ownRequests.length === 0 || ownRequests.includes(request);
  for (const { what } of matches.missing.filter(isOwn))
    findings.push({ text: `${what} does not exist.`, fix: 'Run your migrations, or correct `tables`.' });
  for (const { why } of matches.refused.filter(isOwn))
    findings.push({ text: 'A relation cannot be watched.', fix: why });

  for (const ignored of matches.ignored.unmatched)
    findings.push({ text: unmatchedWarning(ignored), fix: 'Correct it, or leave it out.' });
  findings.push(...(await busiestOf(query, matches.tables)));

  if (!isBeforeFirstStart) {
    for (const { problem } of repairs.get(EVERY_TABLE) ?? [])
      findings.push({ text: problem, fix: `Start the app, or have ${ASK_ADMINISTRATOR}` });
  }
  for (const { problem, statements } of repairs.get(LEFTOVERS) ?? [])
    findings.push({ text: problem, fix: `Run: ${statements.join(' ')}` });
  return findings;
}
