/**
 * Removes what Tidings has installed, for `tidings uninstall`. The app's tables may be in use meanwhile, so it works in
 * many short transactions, and can be run again if one fails. It never cascades: whatever the user has built on our
 * objects stops it, and whatever the user has put in our schema stays.
 */
import pg from 'pg';
import { groupBy } from '../../shared/support/maps.ts';
import { retryWhileLocked } from '../database/locks.ts';
import { type Query, sqlStateOf } from '../database/query.ts';
import { FUNCTIONS } from '../log/schema/functions.ts';
import { inBatches, withShortLocks } from '../log/schema/repair.ts';
import { TABLES } from '../log/schema/tables.ts';
import { readCatalog } from './catalog.ts';
import { ANY_INSTANCE, namesOf } from './names.ts';
import { dropTrigger } from './repairs.ts';
import { sqlName } from './table-name.ts';

const TABLES_WITH_INSTANCE_COLUMN = Object.keys(TABLES).filter((name) =>
  TABLES[name]!.columns[0]!.startsWith('instance '),
);
const SEQUENCE_OF_ANY_INSTANCE = /^(credit|gap)_[\da-f]{8}$/;
/** The SQLSTATE with which `drop` refuses an object that others depend on. */
const DEPENDENT_OBJECTS_STILL_EXIST = '2BP01';

const runWithRetries = (query: Query, statements: string[]) =>
  retryWhileLocked(() => query(withShortLocks(statements)));

/** Removes one instance's triggers and entries or, with no instance, everything. Returns a line for each step. */
export async function uninstall(query: Query, instance?: string): Promise<string[]> {
  const triggersLine = await removeTriggers(query, instance);
  const dataLine = instance === undefined ? await removeSchema(query) : await removeRows(query, instance);
  return [triggersLine, dataLine];
}

/** Drops the triggers, with their functions and sequences. */
async function removeTriggers(query: Query, instance?: string): Promise<string> {
  const names = instance === undefined ? undefined : namesOf(instance);
  const { triggers, functions, sequences } = await readCatalog(query, {
    names: [],
    schemas: [],
    installedPattern: names?.pattern ?? ANY_INSTANCE,
  });
  // One table at a time, so that a table's writers are not held up while we wait for another table's lock.
  for (const triggersOfTable of groupBy(triggers, ({ table }) => sqlName(table)).values()) {
    await runWithRetries(query, triggersOfTable.map(dropTrigger));
  }

  const sequencesToDrop = sequences.filter(({ name }) =>
    names ? [names.credit, names.gap].includes(name) : SEQUENCE_OF_ANY_INSTANCE.test(name),
  );
  const drops = [
    ...functions.map((routine) => `drop function if exists ${sqlName(routine)}();`),
    ...sequencesToDrop.map(({ name }) => `drop sequence if exists tidings.${name};`),
  ];
  // Each drop takes a lock, and a transaction has room for only so many locks.
  for (const batch of inBatches(drops)) await runWithRetries(query, batch);
  return `Removed ${triggers.length} triggers and ${functions.length} trigger functions.`;
}

async function removeRows(query: Query, instance: string): Promise<string> {
  const deletes = TABLES_WITH_INSTANCE_COLUMN.map(
    (table) =>
      `if to_regclass('tidings.${table}') is not null then delete from tidings.${table} where instance = ${pg.escapeLiteral(instance)}; end if;`,
  );
  await runWithRetries(query, deletes);
  return `Removed the log of the instance "${instance}". The schema tidings stays, for other instances.`;
}

async function removeSchema(query: Query): Promise<string> {
  const tables = Object.keys(TABLES).map((table) => `tidings.${table}`);
  const functions = FUNCTIONS.map(({ signature }) => `tidings.${signature}`);
  try {
    await runWithRetries(query, [
      `drop table if exists ${tables.join(', ')};`,
      `drop function if exists ${functions.join(', ')};`,
    ]);
  } catch (error) {
    if (sqlStateOf(error) !== DEPENDENT_OBJECTS_STILL_EXIST) throw error;
    const detail = String((error as { detail?: string }).detail).replaceAll('\n', '; ');
    throw new Error(
      `The triggers are gone, but the tables of Tidings stay, since ${detail}. Drop that, then run this again.`,
      { cause: error },
    );
  }
  try {
    await query('drop schema if exists tidings');
    return 'Removed the schema tidings.';
  } catch (error) {
    if (sqlStateOf(error) !== DEPENDENT_OBJECTS_STILL_EXIST) throw error;
    return 'Removed the tables of Tidings. The schema tidings stays, since it holds something of yours.';
  }
}
