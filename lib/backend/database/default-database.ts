/**
 * The database that Tidings uses when the app names none: the one that the environment's URL points to, or else the
 * embedded one. The whole process shares one pool, across bundles and hot reloads, because the embedded database's
 * folder can be opened only once. The pool's users are counted, and it closes when the last one leaves.
 */

import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type pg from 'pg';
import { processWide } from '../../shared/support/process-wide.ts';
import { embeddedPool } from './embedded.ts';
import { configOf, isPostgresUrl, resilientPool } from './pool.ts';

interface SharedPool {
  pool: pg.Pool;
  users: number;
  /** The app makes its own queries on it. */
  isUsedByApp?: boolean;
}

const slot = processWide<{ current?: SharedPool }>('default database', () => ({}));

export const dataFolder = () =>
  resolve(/* turbopackIgnore: true */ process.env.TIDINGS_DATA_DIR?.trim() || '.data');

/** Where hosts put a database's URL, in the order that they are tried. */
export const DATABASE_VARIABLES = ['DATABASE_URL', 'POSTGRES_URL', 'POSTGRES_PRISMA_URL'];

/**
 * The default database's URL, or undefined for the embedded database. `DATABASE_URL` always wins. The other variables
 * count only if there is no embedded database yet, so that a variable set by a host does not hide an app's data.
 */
export function databaseUrl(): string | undefined {
  const [preferred, ...others] = DATABASE_VARIABLES.map((name) => process.env[name]?.trim() ?? '');
  if (preferred) return preferred;
  const url = others.find(isPostgresUrl);
  return url && !existsSync(join(/* turbopackIgnore: true */ dataFolder(), 'postgres')) ? url : undefined;
}

/** The shared pool. A new one is made if there is none, or if the last has been ended. */
function sharedPool(): SharedPool {
  if (!slot.current || slot.current.pool.ending) {
    const url = databaseUrl();
    const pool = url ? resilientPool(configOf(url)) : embeddedPool(dataFolder());
    slot.current = { pool, users: 0 };
  }
  return slot.current;
}

/** The default database, which closes when the last of its users releases it. */
export function borrowDefaultDatabase() {
  const shared = sharedPool();
  shared.users++;
  const release = async () => {
    shared.users--;
    if (shared.users === 0 && !shared.pool.ending) await shared.pool.end();
  };
  return { pool: shared.pool, release };
}

/**
 * The process's default database, as a `pg` pool: `DATABASE_URL`, `POSTGRES_URL` or `POSTGRES_PRISMA_URL`, or else the
 * embedded database in `TIDINGS_DATA_DIR` (`.data`). Nothing opens until the first query, and it stays open until
 * `end()`.
 *
 * @example
 * export const db = drizzle(pubsub.track(openDatabase()));
 */
export function openDatabase(): pg.Pool {
  const { pool } = borrowDefaultDatabase();
  noteUseByApp(pool);
  return pool;
}

export function noteUseByApp(pool: pg.Pool): void {
  if (slot.current?.pool === pool) slot.current.isUsedByApp = true;
}

/** Whether the default database is an embedded one that only Tidings would use, because nothing names another. */
export const isDefaultAGuess = () => !databaseUrl() && !slot.current?.isUsedByApp;

/** Closes the default database, whoever is still using it. */
export async function closeDefaultDatabase(): Promise<void> {
  const pool = slot.current?.pool;
  if (pool && !pool.ending) await pool.end();
}
