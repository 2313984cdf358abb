/**
 * One instance's access to its database. It connects and sets up the schema on first use, so that creating an instance
 * makes no query, and an app needs no migration step.
 *
 * The schema can vanish under a running process, as when a developer resets the database. So a query that finds
 * something missing mends the schema and runs once more. The database itself can be replaced too, by a later call of
 * `createPubSub`, which is why the other rooms hold this object and not a driver.
 */

import { borrowDefaultDatabase } from '../database/default-database.ts';
import { type Database, type Driver, driverFor } from '../database/driver.ts';
import { addressOf, configOf } from '../database/pool.ts';
import { isForbidden, type Query, sqlStateOf } from '../database/query.ts';
import { queryIn, type Transaction } from '../database/transaction.ts';
import type { Log } from './entry.ts';
import { IDENTITY } from './schema/functions.ts';
import { mendSchema } from './schema/mend.ts';

/** SQLSTATE for a missing schema, table, function, column or key: something has reset the database, or a part of it. */
const SCHEMA_GONE = ['3F000', '42P01', '42883', '42703', '42P10'];

const isSchemaGone = (error: unknown) => SCHEMA_GONE.includes(sqlStateOf(error));

function explainRefusal(error: unknown): never {
  if (!isForbidden(error)) throw error;
  throw new Error(
    `This role may not set up or use the schema tidings (${(error as Error).message}). ` +
      'Have an administrator run what `tidings sql --role <role>` prints.',
    { cause: error },
  );
}

export class LogDatabase implements Log {
  /** False while the schema lacks an object that Tidings can work without, because its table was too busy to add it. */
  isComplete = true;
  /** The database that the app has passed in. Without one, the process's default database is used. */
  #given?: Database;
  /** The default database's pool, once we have borrowed it. An app that passes this pool in changes nothing. */
  #defaultPool?: Database;

  // These four describe the open database, and `close` resets them together.
  #driver?: Driver;
  #mending?: Promise<void>;
  /** The schema has been checked, so queries need not wait for that. */
  #isSchemaReady = false;
  /** What `IDENTITY` last gave on our own connection. */
  #identity?: string;

  constructor(readonly instance: string) {}

  /** Switches to this database. Returns true if that closed a different one that was open. */
  use(database: Database): boolean {
    const open = this.#driver;
    const isSame =
      database === (this.#given ?? this.#defaultPool) || (open?.config && sameServer(open.config, database));
    this.#given = database;
    if (isSame) return false;
    // Queries under way finish first; a failure to close costs only an idle connection.
    this.close().catch(() => {});
    return open !== undefined;
  }

  get usesDefault(): boolean {
    return this.#given === undefined;
  }

  get driver(): Driver {
    this.#driver ??= this.#given ? driverFor(this.#given) : this.#defaultDriver();
    return this.#driver;
  }

  #defaultDriver(): Driver {
    const { pool, release } = borrowDefaultDatabase();
    const driver = driverFor(pool);
    this.#defaultPool = pool;
    return { ...driver, close: () => driver.close().finally(release) };
  }

  query: Query = async <Row>(sql: string, params?: unknown[]) => {
    await this.#ready();
    try {
      return await this.driver.query<Row>(sql, params);
    } catch (error) {
      // A refusal may be mendable too: row security refuses us once our policy has been dropped.
      if (!isSchemaGone(error) && !isForbidden(error)) throw error;
      await this.mend();
      return this.driver.query<Row>(sql, params);
    }
  };

  /** Puts back whatever the schema lacks. Concurrent callers share the work. */
  mend(): Promise<void> {
    const { query } = this.driver;
    const work = async () => {
      await this.#identify(query);
      this.isComplete = await mendSchema(query).catch(explainRefusal);
    };
    this.#mending ??= work().finally(() => {
      this.#mending = undefined;
    });
    return this.#mending;
  }

  /** Reads the app's tables: it changes nothing, gives up quickly, and fails where row security would hide rows. */
  queryApp: Query = (sql, params) => this.driver.queryApp(sql, params);

  /** The log as seen from inside the caller's transaction. */
  within(tx: Transaction): Log {
    const queryTx = queryIn(tx);
    const query = async <Row>(sql: string, params?: unknown[]) => {
      if (!this.#isSchemaReady) {
        if (this.driver.config) await this.#ready();
        else await this.#mendWithin(queryTx);
      }
      return queryTx<Row>(sql, params).catch((error: unknown) => {
        if (!isSchemaGone(error)) throw error;
        // The error has aborted the caller's transaction, so there is no retry. The next query mends the schema.
        this.#isSchemaReady = false;
        throw this.#foreignTransaction(', or the schema tidings has just been dropped', error);
      });
    };
    return { instance: this.instance, query };
  }

  /** Rejects unless `identity`, read in a caller's transaction, is this database's. Nobody reads another's outbox. */
  async checkIsOwn(identity: string): Promise<void> {
    if (this.#identity === undefined || identity === this.#identity) return;
    // A restart of PostgreSQL changes the identity, so ours may just be out of date.
    if (this.driver.config) await this.#identify(this.driver.query);
    if (identity !== this.#identity) throw this.#foreignTransaction();
  }

  /**
   * Reclaims dead rows. Every entry leaves one in an outbox, which slows down sooner than autovacuum comes. PGlite has
   * no autovacuum at all, so there the other tables that churn are included.
   */
  async vacuum(): Promise<void> {
    const { config, outsideTransaction = this.query } = this.driver;
    const tables = `tidings.outbox, tidings.changes${config ? '' : ', tidings.log, tidings.subscribers'}`;
    await outsideTransaction(`vacuum (skip_locked, truncate false) ${tables}`);
  }

  async close(): Promise<void> {
    const driver = this.#driver;
    this.#driver = undefined;
    this.#mending = undefined;
    this.#identity = undefined;
    this.#isSchemaReady = false;
    await driver?.close();
  }

  #foreignTransaction(alternative = '', cause?: unknown): Error {
    const { config } = this.driver;
    return new Error(
      `\`tx\` is a transaction of another database than the one that Tidings uses (${config ? addressOf(config) : 'the embedded one'})${alternative}. ` +
        'Pass that database to createPubSub({ database }), or leave `tx` out.',
      { cause },
    );
  }

  /**
   * The caller's transaction holds an embedded database's only connection, so the schema must be set up inside it.
   * That transaction may roll back, so the schema does not count as ready afterwards.
   */
  async #mendWithin(query: Query): Promise<void> {
    // If the transaction is really on a PostgreSQL server, we must not install our schema there.
    const embedded = await query(`select 1 where version() ~* 'pglite|emscripten|wasm'`);
    if (embedded.length === 0) throw this.#foreignTransaction();
    await mendSchema(query);
  }

  /** Reads the database's identity, and refuses an encoding that cannot hold every text. */
  async #identify(query: Query): Promise<void> {
    const [row] = await query<{ identity: string; encoding: string }>(
      `select ${IDENTITY} as identity, current_setting('server_encoding') as encoding`,
    );
    // SQL_ASCII stores whatever bytes it is given. In another encoding, one viewer's text could fail a query that
    // serves all.
    if (!['UTF8', 'SQL_ASCII'].includes(row!.encoding))
      throw new Error(
        `The database's encoding is ${row!.encoding}, and Tidings needs UTF8. Use a database made with "encoding 'UTF8'".`,
      );
    this.#identity = row!.identity;
  }

  async #ready(): Promise<void> {
    while (!this.#isSchemaReady) {
      const { driver } = this;
      await this.mend();
      // If the database was switched meanwhile, it is the old one that has been mended.
      this.#isSchemaReady = driver === this.#driver;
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
