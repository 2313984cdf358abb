// `tidings doctor` checks an installation and changes nothing in it: first the app's files, then the key that signs
// tickets, then the database. Whatever the app's first start will set up by itself is reported, but not as a problem.
import { existsSync } from 'node:fs';
import { signingKey } from '../lib/backend/access/signing-key.ts';
import { dataFolder } from '../lib/backend/database/default-database.ts';
import { addressOf } from '../lib/backend/database/pool.ts';
import { messageOf } from '../lib/backend/operator/diagnostics.ts';
import type { Insides } from '../lib/next/assemble.ts';
import { checkApp, checkClients } from './doctor-app.ts';
import { checkDatabase } from './doctor-database.ts';
import type { Finding } from './doctor-tables.ts';

/** Whether the database is an embedded one that does not exist yet. Any query would create it, which no command should. */
export const isUnmade = ({ store }: Insides) =>
  !store.driver.config && store.usesDefault && !existsSync(dataFolder());

export async function doctor(instance: Insides, root: string): Promise<Finding[]> {
  const findings = await checkApp(root, instance);
  try {
    signingKey(instance.poller);
  } catch (error) {
    findings.push({ text: 'Tickets cannot be signed.', fix: messageOf(error) });
  }
  findings.push(...(await checkClients(instance)));
  if (isUnmade(instance))
    return [
      ...findings,
      { text: 'No database URL is set, so the first start will make an embedded database.' },
    ];

  const { config, query } = instance.store.driver;
  const where = config ? `the database at ${addressOf(config)}` : 'the embedded database';
  try {
    await query('select');
    findings.push({ text: `Reached ${where}.` }, ...(await checkDatabase(instance)));
  } catch (error) {
    const fix =
      'Check DATABASE_URL, that the database is running, and that this role may use the schema tidings.';
    findings.push({ text: `Could not use ${where}: ${messageOf(error)}`, fix });
  }
  return findings;
}
