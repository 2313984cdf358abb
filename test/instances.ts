import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { createPubSub } from 'tidings/server';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { embeddedPool } from '../lib/backend/database/embedded.ts';
import { resilientPool } from '../lib/backend/database/pool.ts';
import { newDataFolder } from './embedded-template.ts';
import { createDatabase, startPostgres } from './postgres.ts';

export const DATABASES = ['PGlite', 'PostgreSQL'];

/**
 * One database for the surrounding suite. Each `open()` is a new instance on it, closed after the test.
 * With `ownServer`, `postgres` is a server that the suite may stop.
 */
export function useDatabase(kind = 'PostgreSQL', { ownServer = false } = {}) {
  let folder;
  const database = {
    pool: undefined,
    url: undefined,
    postgres: undefined,
    open(options = {}) {
      const pubsub = createPubSub({ name: `test-${randomUUID()}`, database: database.pool, ...options });
      onTestFinished(() => pubsub.close());
      return pubsub;
    },
    async transaction(work, end = 'commit') {
      const tx = await database.begin();
      try {
        return await work(tx);
      } finally {
        await tx.end(end);
      }
    },
    async begin() {
      const client = await database.pool.connect();
      await client.query('begin');
      return {
        query: (sql, params) => client.query(sql, params),
        end: (how) => client.query(how).finally(() => client.release()),
      };
    },
  };
  beforeAll(async () => {
    if (kind === 'PGlite') {
      folder = newDataFolder();
      database.pool = embeddedPool(folder);
    } else {
      database.postgres = ownServer ? await startPostgres() : undefined;
      database.url = database.postgres?.url ?? (await createDatabase());
      database.pool = resilientPool({ connectionString: database.url });
    }
    await database.pool.query('select');
  });
  afterAll(async () => {
    await database.pool.end();
    await database.postgres?.close();
    if (folder) rmSync(folder, { recursive: true });
  });
  return database;
}

/** Collects what a server-side subscriber hears. */
export async function listen(pubsub, subject, options?) {
  const heard = [];
  await pubsub.subscribe(subject, (message) => void heard.push(message), options);
  return heard;
}

export const dataOf = (messages) => messages.map(({ data }) => data);

export const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

/** Runs SQL that takes our tables away, as a reset does. It locks them one by one, so it can deadlock with a poll. */
export async function despitePolls(run) {
  const DEADLOCK = '40P01';
  await run().catch((error) => (error.code === DEADLOCK ? despitePolls(run) : Promise.reject(error)));
}
