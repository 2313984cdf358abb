import pg from 'pg';
import { retryWhileLocked } from '../database/locks.ts';
import { type Query, sqlStateOf } from '../database/query.ts';
import { FUNCTIONS } from '../log/schema/functions.ts';
import { inBatches, withShortLocks } from '../log/schema/repair.ts';
import { TABLES } from '../log/schema/tables.ts';
import { groupBy } from '../../shared/support/maps.ts';
import { readCatalog } from './catalog.ts';
import { ANY_INSTANCE, namesOf } from './names.ts';
import { dropTrigger } from './repairs.ts';
import { sqlName } from './table-name.ts';

const BY_INSTANCE = Object.keys(TABLES).filter((name) => TABLES[name]!.columns[0]!.startsWith('instance '));
const DEPENDED_ON = '2BP01';

/**
 * Removes one instance's triggers and entries, or else everything. It never cascades, so whatever the user has
 * built on our objects, or put in our schema, stops it or stays. Gives what it did, a line for each.
 */
export async function uninstall(query: Query, instance?: string): Promise<string[]> {
  const own = instance === undefined ? undefined : namesOf(instance);
  const { triggers, functions, sequences } = await readCatalog(query, {
    names: [],
    schemas: [],
    ours: own?.pattern ?? ANY_INSTANCE,
  });
  const run = (statements: string[]) => retryWhileLocked(() => query(withShortLocks(statements)));
  // A table at a time, so that no writer waits for another table's lock.
  for (const ofTable of groupBy(triggers, ({ on }) => sqlName(on)).values())
    await run(ofTable.map(dropTrigger));

  const counters = sequences
    .map(({ name }) => name)
    .filter((name) => (own ? [own.credit, own.gap].includes(name) : /^(credit|gap)_[\da-f]{8}$/.test(name)));
  const drops = [
    ...functions.map((routine) => `drop function if exists ${sqlName(routine)}();`),
    ...counters.map((name) => `drop sequence if exists tidings.${name};`),
  ];
  // Each takes a lock, and a transaction has room for only so many.
  for (const batch of inBatches(drops)) await run(batch);
  const report = [`Removed ${triggers.length} triggers and ${functions.length} trigger functions.`];

  if (instance !== undefined) {
    const ownRows = (table: string) =>
      `if to_regclass('tidings.${table}') is not null then delete from tidings.${table} where instance = ${pg.escapeLiteral(instance)}; end if;`;
    await run(BY_INSTANCE.map(ownRows));
    return [
      ...report,
      `Removed the log of the instance "${instance}". The schema tidings stays, for other instances.`,
    ];
  }
  try {
    await run([
      `drop table if exists ${Object.keys(TABLES)
        .map((table) => `tidings.${table}`)
        .join(', ')};`,
      `drop function if exists ${FUNCTIONS.map(({ signature }) => `tidings.${signature}`).join(', ')};`,
    ]);
  } catch (error) {
    if (sqlStateOf(error) !== DEPENDED_ON) throw error;
    const detail = String((error as { detail?: string }).detail).replaceAll('\n', '; ');
    throw new Error(
      `The triggers are gone, but the tables of Tidings stay, since ${detail}. Drop that, then run this again.`,
      { cause: error },
    );
  }
  try {
    await query('drop schema if exists tidings');
    return [...report, 'Removed the schema tidings.'];
  } catch (error) {
    if (sqlStateOf(error) !== DEPENDED_ON) throw error;
    return [
      ...report,
      'Removed the tables of Tidings. The schema tidings stays, since it holds something of yours.',
    ];
  }
}
