import { readSettings } from '../lib/backend/log/settings.ts';
import { groupBy } from '../lib/shared/support/maps.ts';
import { EVERY_TABLE } from '../lib/backend/triggers/change.ts';
import { planRepairs, type Repair } from '../lib/backend/triggers/repairs.ts';
import { fullName, sqlName } from '../lib/backend/triggers/table-name.ts';
import {
  isReplicated,
  matchTables,
  slowReplication,
  type TableRequest,
  type WatchedTable,
} from '../lib/backend/triggers/watched-tables.ts';
import type { Insides } from '../lib/next/assemble.ts';

/** What was checked, and what to do if it is not right. */
export interface Finding {
  text: string;
  fix?: string;
}

const ASK = 'an administrator run what `tidings sql` prints.';

/** The processes whose open transactions keep triggers from being added, by table. */
const WRITERS = `select format('%s.%s', relnamespace::regnamespace, quote_ident(relname)) as name, string_agg(distinct pid::text, ', ') as pids
  from pg_locks join pg_class on pg_class.oid = relation join pg_stat_activity using (pid)
  where granted and mode not in ('AccessShareLock', 'RowShareLock') and datname = current_database()
    and coalesce(xact_start < now() - interval '1 second', true) group by 1`;

function findingsOf(table: WatchedTable, repairs: Repair[], isNew: boolean, busy?: string): Finding[] {
  const name = fullName(table);
  const barred = table.family.find(({ mayAddTriggers }) => !mayAddTriggers);
  if (repairs.length === 0) {
    return [
      { text: `${name} is watched.` },
      ...(isReplicated(table) ? [{ text: slowReplication(table) }] : []),
      ...(table.family.some(({ unlogged }) => unlogged)
        ? [{ text: `${name} is unlogged. A crash empties it, and then its pages render.` }]
        : []),
    ];
  }
  if (barred && repairs.some(({ blind, statements }) => blind && statements.length > 0)) {
    const text = `This role may not add triggers to ${fullName(barred)}, so pages do not hear of its changes.`;
    return [
      { text, fix: `Have its owner run: grant trigger on ${sqlName(barred)} to <this role>; or have ${ASK}` },
    ];
  }
  if (busy) {
    const text = `${name} needs its triggers, and process ${busy} has a transaction open on it.`;
    return [
      { text, fix: 'Let that finish, or end it with pg_terminate_backend. A running app then adds them.' },
    ];
  }
  if (isNew) return [{ text: `${name} will be watched from the app's next start.` }];
  return repairs.map(({ problem, statements }) => ({
    text: problem,
    fix: statements.length > 0 ? `Start the app and open a live page, or have ${ASK}` : `Have ${ASK}`,
  }));
}

export async function checkTables(
  { name, store, tables }: Insides,
  { isUsable }: { isUsable: boolean },
): Promise<Finding[]> {
  const { query } = store.driver;
  const own = await tables.requests();
  const stored = isUsable ? await readSettings({ instance: name, query }, 'table') : [];
  const requests = [...own, ...stored.map(({ value }) => JSON.parse(value) as TableRequest)];
  const { catalog, ...matches } = await matchTables(query, name, requests);
  const isOwn = ({ request }: { request: TableRequest }) => own.length === 0 || own.includes(request);
  const repairs = groupBy(planRepairs(name, matches.tables, catalog), ({ channel }) => channel ?? '');
  const busy = new Map(
    (await query<Record<'name' | 'pids', string>>(WRITERS)).map((row) => [row.name, row.pids]),
  );
  const isNew = catalog.functions.length === 0 && stored.length === 0;
  const unnamed = own.length === 0 && matches.tables.length > 0;
  return [
    ...(catalog.encoding === 'UTF8'
      ? []
      : [{ text: `The database is in ${catalog.encoding}.`, fix: 'Use a database in UTF8.' }]),
    ...(requests.length === 0 ? [{ text: 'No table is watched, as `tables` names none.' }] : []),
    ...(unnamed
      ? [{ text: 'This app names no `tables`. Triggers go a day after any process last asked for them.' }]
      : []),
    ...matches.tables.flatMap((table) =>
      findingsOf(table, repairs.get(table.channel) ?? [], isNew, busy.get(fullName(table))),
    ),
    ...matches.unseen.map((text) => ({
      text,
      fix: 'Name the tables that it is made from as well, or leave the view out.',
    })),
    ...matches.missing.filter(isOwn).map(({ what }) => ({
      text: `${what} does not exist.`,
      fix: 'Run your migrations, or correct `tables`.',
    })),
    ...matches.refused.filter(isOwn).map(({ why }) => ({ text: 'A relation cannot be watched.', fix: why })),
    ...(isNew ? [] : (repairs.get(EVERY_TABLE) ?? [])).map(({ problem }) => ({
      text: problem,
      fix: `Start the app, or have ${ASK}`,
    })),
    ...(repairs.get('') ?? []).map(({ problem, statements }) => ({
      text: problem,
      fix: `Run: ${statements.join(' ')}`,
    })),
  ];
}
