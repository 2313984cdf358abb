import { borrowDefaultDatabase } from '../database/default-database.ts';
import { type Database, type Driver, driverFor } from '../database/driver.ts';
import { type Query, sqlStateOf } from '../database/query.ts';
import type { Log } from './entry.ts';
import { migrate } from './migrate.ts';
import { addressOf, configOf } from '../database/pool.ts';
import { queryIn, type Transaction } from '../database/transaction.ts';

/** SQLSTATE for a missing schema, table or function: the database was reset under us. */
const SCHEMA_GONE = ['3F000', '42P01', '42883'];

const isSchemaGone = (error: unknown) => SCHEMA_GONE.includes(sqlStateOf(error));

/** One instance's way to its database: it connects and migrates on first use. */
export class Store implements Log {
  #database?: Database;
  #default?: Database;
  #driver?: Driver;
  #migrating?: Promise<void>;
  #migrated = false;

  constructor(readonly instance: string) {}

  /** Changes the database. Says whether an open one was left for another. */
  use(database: Database): boolean {
    const before = this.#driver;
    const same =
      database === (this.#database ?? this.#default) ||
      (before?.config && sameServer(before.config, database));
    this.#database = database;
    if (same) return false;
    // Queries under way finish first; a failure to close costs only an idle connection.
    this.close().catch(() => {});
    return before !== undefined;
  }

  get usesDefault(): boolean {
    return this.#database === undefined;
  }

  get driver(): Driver {
    if (this.#driver) return this.#driver;
    if (this.#database) return (this.#driver = driverFor(this.#database));
    const { pool, release } = borrowDefaultDatabase();
    const driver = driverFor(pool);
    this.#default = pool;
    return (this.#driver = { ...driver, close: () => driver.close().finally(release) });
  }

  query: Query = async <Row>(sql: string, params?: unknown[]) => {
    await this.#ready();
    try {
      return await this.driver.query<Row>(sql, params);
    } catch (error) {
      if (!isSchemaGone(error)) throw error;
      this.#migrated = false;
      await this.#ready();
      return this.driver.query<Row>(sql, params);
    }
  };

  /** The log as seen from inside the caller's transaction. */
  within(tx: Transaction): Log {
    const queryTx = queryIn(tx);
    const query = async <Row>(sql: string, params?: unknown[]) => {
      // An embedded database's only connection is in `tx`. It may roll back, so this does not count as done.
      if (!this.#migrated) await (this.driver.config ? this.#ready() : migrate(queryTx));
      return queryTx<Row>(sql, params).catch((error: unknown) => {
        if (isSchemaGone(error)) this.#migrated = false;
        throw error;
      });
    };
    return { instance: this.instance, query };
  }

  /** Reclaims dead rows, which slow the outbox sooner than autovacuum comes. PGlite has no autovacuum at all. */
  async vacuum(): Promise<void> {
    const { config, alone = this.query } = this.driver;
    const tables = `tidings.outbox, tidings.changes${config ? '' : ', tidings.log, tidings.subscribers'}`;
    await alone(`vacuum (skip_locked, truncate false) ${tables}`);
  }

  async close(): Promise<void> {
    const driver = this.#driver;
    this.#driver = this.#migrating = undefined;
    this.#migrated = false;
    await driver?.close();
  }

  async #ready(): Promise<void> {
    while (!this.#migrated) {
      const { driver } = this;
      await (this.#migrating ??= migrate(driver.query).finally(() => (this.#migrating = undefined)));
      this.#migrated = driver === this.#driver;
    }
  }
}

/** A hot reload makes a new pool for the same database, which is no reason to reconnect. */
function sameServer(config: NonNullable<Driver['config']>, database: Database): boolean {
  if (typeof database !== 'string' && !('options' in database)) return false;
  const other = configOf(database);
  const sameLogin = (['connectionString', 'user', 'password', 'stream'] as const).every(
    (name) => config[name] === other[name],
  );
  return sameLogin && addressOf(config) === addressOf(other);
}
