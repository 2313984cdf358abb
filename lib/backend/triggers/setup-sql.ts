/**
 * The whole set-up as one script, for an administrator to run where the app's own role may not. It is what
 * `tidings sql` prints. The script may run later, or on another database, so it creates everything, whatever is
 * installed at present, and is safe to repeat.
 */
import pg from 'pg';
import { schemaSql } from '../log/schema/mend.ts';
import { withShortLocks } from '../log/schema/repair.ts';
import type { Catalog } from './catalog.ts';
import { namesOf } from './names.ts';
import { planRepairs } from './repairs.ts';
import { canReadRows, isOfLaterFormat } from './trigger-function.ts';
import type { TableMatches } from './watched-tables.ts';

/** A server tries a busy table again at its next check. Nothing retries a script, so it waits longer for a lock. */
const SCRIPT_LOCK_TIMEOUT_MS = 500;

const grantsToRecordChanges = (grantee: string) => [
  `grant usage on schema tidings to ${grantee}`,
  `grant execute on all functions in schema tidings to ${grantee}`,
];

const grantsToRunApp = (grantee: string) => [
  ...grantsToRecordChanges(grantee),
  `grant select, insert, update, delete on all tables in schema tidings to ${grantee}`,
  `grant usage, select, update on all sequences in schema tidings to ${grantee}`,
];

/** Give `role`, the app's role, if another role will run the script. The script then grants what the app needs. */
export function setupSql(instance: string, matches: TableMatches, role?: string): string {
  const repairs = planRepairs(instance, matches.tables, asIfNotInstalled(instance, matches));
  // The script removes no leftovers, which are the repairs without a channel.
  const installations = repairs.filter(({ channel, statements }) => channel && statements.length > 0);
  const ownersWithoutRights = new Set(
    matches.catalog.functions.filter(({ mayRecord }) => !mayRecord).map(({ owner }) => owner),
  );
  const statements = [
    schemaSql(),
    ...installations.map((repair) => withShortLocks(repair.statements, SCRIPT_LOCK_TIMEOUT_MS)),
    ...[...ownersWithoutRights].flatMap(grantsToRecordChanges),
    ...(role ? grantsToRunApp(pg.escapeIdentifier(role)) : []),
  ];
  return `${statements.join(';\n\n')};\n`;
}

/** A copy of the catalog from which `planRepairs` plans every object. It keeps two things that the plan must know. */
function asIfNotInstalled(instance: string, { tables, catalog }: TableMatches): Catalog {
  // A function must be replaced in the schema where it is, since its triggers are tied to it. With a blank heading, it
  // looks out of date.
  const functions = catalog.functions.map((routine) =>
    isOfLaterFormat(routine.heading) ? routine : { ...routine, heading: '' },
  );

  // The script creates a trigger only if none of that name exists. A trigger whose transition tables would make
  // PostgreSQL refuse writes must therefore be dropped first, and the plan drops only what it sees.
  const { functionOf } = namesOf(instance);
  const functionsWithoutRows = tables
    .filter((table) => !canReadRows(table))
    .map(({ channel }) => functionOf(channel));
  const triggers = catalog.triggers.filter(
    ({ name, hasTransitionTables }) =>
      hasTransitionTables && functionsWithoutRows.some((functionName) => name.startsWith(functionName)),
  );
  return { ...catalog, functions, triggers, sequences: [] };
}
