/**
 * The drivers for PGlite, whether it is our embedded database or an instance that the app has opened.
 *
 * PGlite has one connection, which we share with the app. If the app calls Tidings inside a transaction and does not
 * pass `tx`, our query waits for that transaction, which waits for our query. These drivers turn that deadlock into an
 * error that says what to do. They can detect it only by time, so a transaction that is merely idle for a few seconds
 * causes the same error.
 */

import type { PGlite } from '@electric-sql/pglite';
import type pg from 'pg';
import { type EmbeddedPool, poolOver } from './embedded.ts';
import { APP_SETTINGS, OWN_TYPES } from './own-statement.ts';
import type { Driver, Query } from './query.ts';

interface Queries {
  query(sql: string, params?: unknown[]): Promise<{ rows: unknown[] }>;
}

/** The part of PGlite's interface that the driver uses. */
export interface PGliteLike extends Queries {
  waitReady: Promise<void>;
  transaction<Value>(work: (tx: Queries) => Promise<Value>): Promise<Value>;
}

/** A query gives up when it has waited this long for the connection and no statement has finished meanwhile. */
const BLOCKED_MS = 3000;

class BlockedError extends Error {
  override name = 'BlockedError';
  constructor() {
    super(
      `An open transaction has held the embedded database's one connection for ${BLOCKED_MS / 1000} s. ` +
        'Inside a transaction, pass it to broadcast, flash or revoke as { tx }, and make other Tidings calls after it ends.',
    );
  }
}

/** Waits until the connection is free, and lends it to `work`. */
type Borrow = <Value>(work: (connection: Queries) => Promise<Value>) => Promise<Value>;

/**
 * A `Query` that fails if the connection is held by someone who is not using it. `progress` is a count that rises as
 * statements finish. It is undefined while the database opens, which may take longer than `BLOCKED_MS`.
 */
function queryUnlessBlocked(borrow: Borrow, progress: () => number | undefined): Query {
  return <Row>(sql: string, params?: unknown[]) =>
    new Promise<Row[]>((resolve, reject) => {
      let lastProgress = progress();
      let abandoned = false;
      const watchdog = setInterval(() => {
        const isStuck = lastProgress !== undefined && lastProgress === progress();
        lastProgress = progress();
        if (!isStuck) return;
        abandoned = true;
        clearInterval(watchdog);
        reject(new BlockedError());
      }, BLOCKED_MS);
      borrow(async (connection) => {
        clearInterval(watchdog);
        // The caller has been told of a failure, so the statement must not run after all.
        if (abandoned) return [];
        const { rows } = await connection.query(sql, params);
        return rows as Row[];
      })
        .then(resolve, reject)
        .finally(() => clearInterval(watchdog));
    });
}

/** Applies the settings for reading the app's tables. `borrow` must lend a connection that is in a transaction. */
function withAppSettings(borrow: Borrow): Borrow {
  return (work) =>
    borrow(async (connection) => {
      // The isolation level is left out: with one connection, there is no other transaction to be isolated from.
      for (const setting of APP_SETTINGS) await connection.query(setting.replace(/isolation.*, /, ''));
      return work(connection);
    });
}

/** For the pool that `embeddedPool` makes. Whoever made the pool closes it. */
export function embeddedPoolDriver(pool: EmbeddedPool): Driver {
  const borrow: Borrow = async (work) => {
    const client = await pool.connect();
    const query = (text: string, values?: unknown[]) => client.query({ text, values, types: OWN_TYPES });
    return work({ query }).finally(() => client.release());
  };
  const borrowInTransaction: Borrow = (work) =>
    borrow(async (connection) => {
      await connection.query('begin');
      return work(connection).finally(() => connection.query('rollback'));
    });
  return {
    query: queryUnlessBlocked(borrow, pool.answers),
    queryApp: queryUnlessBlocked(withAppSettings(borrowInTransaction), pool.answers),
    appPool: () => pool,
    close: async () => {},
  };
}

/** For a PGlite that the app has opened, and will close. */
export function pgliteDriver(database: PGliteLike): Driver {
  let progress: number | undefined;
  const noteProgress = () => {
    progress = (progress ?? 0) + 1;
  };
  database.waitReady.then(noteProgress, noteProgress);
  const borrow: Borrow = (work) => database.transaction(work).finally(noteProgress);
  let appPool: pg.Pool | undefined;
  return {
    query: queryUnlessBlocked(borrow, () => progress),
    queryApp: queryUnlessBlocked(withAppSettings(borrow), () => progress),
    appPool: () => (appPool ??= poolOver(database as PGlite, noteProgress)),
    outsideTransaction: (sql) => database.query(sql),
    close: async () => appPool?.end(),
  };
}
