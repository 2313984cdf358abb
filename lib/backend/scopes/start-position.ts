import type { Issuer } from '../access/issuer.ts';
import type { LogDatabase } from '../log/log-database.ts';
import type { QueryAnalyser } from '../queries/analyser.ts';
import type { TableWatcher } from '../triggers/watcher.ts';

/**
 * Readies the triggers, and gives the log's position for data that is about to be read. It rejects if no change to that
 * data could ever reach the log, so that nothing says `live` of it.
 */
export async function startPosition(
  { store, tables }: { store: LogDatabase; tables: TableWatcher },
  { issuer, analyser }: { issuer: Issuer; analyser: QueryAnalyser },
): Promise<number> {
  const clients = analyser.clients.recent;
  if (!store.driver.config && clients.length > 0 && !clients.some(({ isEmbedded }) => isEmbedded))
    throw new Error(describeWrongDatabase(clients[0]!.kind));
  await tables.ready();
  return issuer.head();
}

export const describeWrongDatabase = (kind: string) =>
  `The app reads PostgreSQL through ${kind}, but Tidings watches its embedded database, so nothing is live. ` +
  'Set DATABASE_URL, or pass the URL as createPubSub({ database }).';
