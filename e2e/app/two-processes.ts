import { startServer } from '../../test/app-server.ts';
import { createDatabase } from '../../test/postgres.ts';

/** Two app processes on one PostgreSQL. The first starts alone, so the durable subscribers run there. */
export async function startTwoProcesses() {
  const databaseUrl = await createDatabase();
  const env = { DATABASE_URL: databaseUrl, TIDINGS_LEASE_MS: '2000' };
  const first = await startServer({ env });
  const second = await startServer({ env });
  return {
    first,
    second,
    databaseUrl,
    async close() {
      await Promise.all([first.close(), second.close()]);
    },
  };
}
