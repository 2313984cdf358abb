// `tidings sql`, `tidings doctor` and `tidings uninstall`: the commands that run once on the app's database.
import { closeDefaultDatabase } from '../lib/backend/database/default-database.ts';
import type { Insides } from '../lib/next/assemble.ts';
import { setupSql } from '../lib/backend/triggers/setup-sql.ts';
import { matchTables } from '../lib/backend/triggers/watched-tables.ts';
import { uninstall } from '../lib/backend/triggers/uninstall.ts';
import { appInstance } from './app-config.ts';
import { doctor, isUnmade } from './doctor.ts';

interface Options {
  config?: string;
  name?: string;
  role?: string;
}

/** The SQL that sets up the schema and the triggers of the app's tables. Throws if any of them cannot be watched. */
async function sqlForApp(
  { name, store, tables, file }: Insides & { file?: string },
  role?: string,
): Promise<string> {
  if (!file)
    throw new Error(
      'There is no pubsub.ts in the usual folders. Name the file that calls createPubSub with --config.',
    );
  const matches = await matchTables(store.driver.query, name, await tables.requests());
  const [refused] = matches.refused;
  if (refused) throw new Error(refused.why);
  const [missing] = matches.missing;
  if (missing)
    throw new Error(
      `${missing.what} does not exist. Apply your own migrations first, since the triggers are made to fit.`,
    );
  return setupSql(name, matches, role);
}

export async function runOnDatabase(
  command: 'sql' | 'doctor' | 'uninstall',
  options: Options,
): Promise<{ output: string; exitCode: number }> {
  const instance = await appInstance(options);
  if (command !== 'doctor' && isUnmade(instance))
    throw new Error(
      'There is no database here yet. Set DATABASE_URL, or start the app to make the embedded one.',
    );
  try {
    if (command === 'sql') return { output: await sqlForApp(instance, options.role), exitCode: 0 };
    if (command === 'uninstall') {
      const notes = await uninstall(instance.store.driver.query, options.name);
      return { output: notes.join('\n'), exitCode: 0 };
    }
    const findings = await doctor(instance, process.cwd());
    const lines = findings.map(({ text, fix }) => (fix ? `FIX  ${text}\n     ${fix}` : `ok   ${text}`));
    return { output: lines.join('\n'), exitCode: findings.some(({ fix }) => fix) ? 1 : 0 };
  } finally {
    await closeDefaultDatabase();
  }
}
