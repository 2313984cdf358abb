/** Tells the developer what a check of the watched tables has found that only a person can put right. */
import type { Log } from '../log/entry.ts';
import type { LogDatabase } from '../log/log-database.ts';
import { type Diagnostics, messageOf } from '../operator/diagnostics.ts';
import { setupSql } from './setup-sql.ts';
import {
  isReplicated,
  matchTables,
  replicationWarning,
  type TableMatches,
  type TableRequest,
} from './watched-tables.ts';

export const unmatchedWarning = (name: string) =>
  `\`ignore\` names ${JSON.stringify(name)}, which is no watched table or column.`;

/** The set-up cannot work until a person changes something. Pages get no ticket meanwhile, and this error is logged. */
export class SetupError extends Error {}

/** The error for a role that may not install the triggers. Its message holds the SQL for an administrator to run. */
export async function missingRightsError(
  { instance, query }: Log,
  requests: TableRequest[],
  cause: unknown,
): Promise<SetupError> {
  const matches = await matchTables(query, instance, requests);
  const { role } = matches.catalog;
  // `LogDatabase` wraps PostgreSQL's refusal in advice of its own, which this message replaces.
  const reason = messageOf((cause as Error).cause ?? cause);
  return new SetupError(
    `The role ${role} may not set up the watched tables (${reason}). ` +
      `Have an administrator run this SQL, which \`tidings sql --role ${role}\` prints too:\n\n${setupSql(instance, matches, role)}`,
    { cause },
  );
}

/**
 * Warns of changes that pages hear of late or never, and throws a `SetupError` for what can never be watched.
 * A mistake in another process's request is left for that process to report.
 */
export function reportSetupProblems(
  store: LogDatabase,
  diagnostics: Diagnostics,
  { tables, unseen, missing, refused, ignored, catalog }: TableMatches,
  ownRequests: TableRequest[],
): void {
  if (catalog.encoding !== 'UTF8') {
    throw new SetupError(`Watching tables needs a database in UTF8, and this one is in ${catalog.encoding}.`);
  }
  for (const table of tables.filter(isReplicated)) diagnostics.notice(replicationWarning(table));
  for (const warning of unseen) diagnostics.notice(warning);

  const own = new Set(ownRequests);
  const database = store.driver.config ? 'the database' : 'the embedded database';
  for (const { request, what } of missing) {
    if (own.has(request)) diagnostics.notice(`${what} is not in ${database}. It will be watched once it is.`);
  }
  for (const name of ignored.unmatched) diagnostics.notice(unmatchedWarning(name));
  const refusal = refused.find(({ request }) => own.has(request));
  if (refusal) throw new SetupError(refusal.why);
}
