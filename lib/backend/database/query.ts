import type pg from 'pg';

/**
 * Runs one statement and gives its rows. Booleans and 32-bit integers are parsed. Drivers differ on every other type,
 * so cast it to text, or convert whatever arrives.
 */
export type Query = <Row>(sql: string, params?: unknown[]) => Promise<Row[]>;

/** What the rest of the backend needs of a database, whether that is a PostgreSQL server or PGlite. */
export interface Driver {
  /** Runs one of our own statements, as a transaction by itself. */
  query: Query;
  /** Reads the app's tables: it changes nothing, gives up quickly, and fails where row security would hide rows. */
  queryApp: Query;
  /** A pool for the app's own queries. */
  appPool(): pg.Pool;
  /** Runs a statement that a transaction block forbids, such as `vacuum`. Absent where `query` can do that. */
  outsideTransaction?(sql: string): Promise<unknown>;
  /** How to open further connections. Absent for an embedded database, which has just one. */
  config?: pg.PoolConfig;
  /** Whether one more connection may be opened, for `LISTEN`. */
  mayListen?: boolean;
  close(): Promise<void>;
}

interface DatabaseError {
  code?: string;
  cause?: DatabaseError;
  /** Where Prisma puts the database's error. */
  meta?: { code?: string; driverAdapterError?: { cause?: { originalCode?: string } } };
}

/** The SQLSTATE of an error, which an ORM may have wrapped. Empty if it has none. */
export function sqlStateOf(error: unknown): string {
  const { code, cause, meta } = (error ?? {}) as DatabaseError;
  return meta?.driverAdapterError?.cause?.originalCode ?? meta?.code ?? code ?? cause?.code ?? '';
}

/** The role lacks a right, or row security refused it: `insufficient_privilege`. */
export const isForbidden = (error: unknown) => sqlStateOf(error) === '42501';

/** PostgreSQL's text for an array. */
export const arrayText = (items: readonly unknown[]) =>
  `{${items.map((item) => `"${String(item).replace(/["\\]/g, '\\$&')}"`).join(',')}}`;
