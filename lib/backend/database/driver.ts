/**
 * Turns the `database` option into a `Driver`. The driver for a PostgreSQL server is here, and those for PGlite are in
 * embedded-driver.ts.
 *
 * Given the app's pool, we copy its configuration and open a few connections of our own. If we shared the pool, the
 * app's transactions could take every connection, and delivery would stop until one of them ended.
 */

import type pg from 'pg';
import { embeddedPoolDriver, pgliteDriver, type PGliteLike } from './embedded-driver.ts';
import { isEmbeddedPool } from './embedded.ts';
import { APP_SETTINGS, OWN_TYPES, ownStatement } from './own-statement.ts';
import { configOf, resilientPool } from './pool.ts';
import { type Driver, type Query, sqlStateOf } from './query.ts';

export type { Driver };

/** A `pg` pool, a PGlite instance or a PostgreSQL URL. */
export type Database = string | pg.Pool | PGliteLike;

const QUERY_TIMEOUT_MS = 30_000;
/** The most connections that an instance opens, including the one for `LISTEN`. A given pool's `max` lowers this. */
const MAX_CONNECTIONS = 4;
const IDLE_CONNECTION_MS = 10_000;
/** The SQLSTATEs that leave a connection good: bad data, a deadlock, a wrong name or right, a lock, or a timeout. */
const FAULT_OF_STATEMENT = /^((22|23|40|42)...|55P03|57014)$/;

function postgresDriver(source: string | pg.Pool): Driver {
  const config = {
    ...configOf(source),
    min: 0,
    idleTimeoutMillis: IDLE_CONNECTION_MS,
    query_timeout: QUERY_TIMEOUT_MS,
    allowExitOnIdle: true,
    binary: false,
  };
  const connections = Math.min(config.max ?? Infinity, MAX_CONNECTIONS);
  const pool = resilientPool({ ...config, max: Math.max(1, connections - 1), types: OWN_TYPES });
  if (typeof source !== 'string') {
    // An app may set a role or a search path in its pool's `connect` listeners, and our connections need the same.
    pool.on('connect', (client) => {
      for (const listener of source.listeners('connect')) listener.call(source, client);
    });
  }
  const queryWith =
    (settings?: string[]): Query =>
    async <Row>(sql: string, params?: unknown[]) => {
      const statement = ownStatement(sql, params, settings);
      const client = await pool.connect();
      try {
        // Each setting gives a result too, so the statement's is the last.
        const results = (await client.query(statement)) as unknown as pg.QueryResult[];
        client.release();
        return results.at(-1)!.rows as Row[];
      } catch (error) {
        // After any other error the connection may be broken, or lead to a server that has stopped being the primary.
        client.release(!FAULT_OF_STATEMENT.test(sqlStateOf(error)));
        throw error;
      }
    };
  /** Made only if the app gave us a URL, and so has no pool of its own to offer. */
  let appPool: pg.Pool | undefined;
  return {
    config,
    mayListen: connections > 1,
    query: queryWith(),
    queryApp: queryWith(APP_SETTINGS),
    appPool() {
      if (typeof source !== 'string') return source;
      appPool ??= resilientPool(configOf(source));
      return appPool;
    },
    outsideTransaction: (sql) => pool.query(sql),
    async close() {
      const closing = [pool.end()];
      // The app may have ended its pool already, and `pg` rejects a second `end`.
      if (appPool && !appPool.ending) closing.push(appPool.end());
      await Promise.all(closing);
    },
  };
}

export function driverFor(database: Database): Driver {
  if (typeof database === 'string') return postgresDriver(database);
  if ('waitReady' in database) return pgliteDriver(database);
  if (!('options' in database && 'connect' in database)) {
    throw new TypeError('`database` must be a pg Pool, a PGlite instance or a postgres:// URL.');
  }
  return isEmbeddedPool(database) ? embeddedPoolDriver(database) : postgresDriver(database);
}
