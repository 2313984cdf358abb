import pg from 'pg';
import { createPubSub, openDatabase } from 'tidings/server';

const own = process.env.LAB_DATABASE
  ? new pg.Pool({ connectionString: process.env.LAB_DATABASE })
  : undefined;

// The tests make these tables. A server that is not told to watch them has none.
export const pubsub = createPubSub({
  database: own,
  route: process.env.LAB_ROUTE,
  tables: process.env.LAB_TABLES?.split(','),
});

export const sql = async (text, ...params) => (await (own ?? openDatabase()).query(text, params)).rows;

const pool = pubsub.track(
  process.env.DATABASE_URL
    ? new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 3, allowExitOnIdle: true })
    : (own ?? openDatabase()),
);
pool.on('error', () => {});

/** Like `sql`, through a small pool that is tracked. */
export const tracked = async (text, ...params) => (await pool.query(text, params)).rows;

export const trackedTotal = async (id) =>
  (await tracked('select sum(amount) as total from invoices where customer_id = $1', id))[0].total;

/** Waits for as long as a test holds this customer's lock. */
export const gate = (id) => sql('select pg_advisory_xact_lock_shared($1)', id);

export const INVOICE = 'id, customer_id as "customerId", amount, version';

/** A query for caches, which counts how often it really runs. */
export async function countedTotal(id, query = sql) {
  globalThis.labQueries = (globalThis.labQueries ?? 0) + 1;
  const [{ total }] = await query('select sum(amount) as total from invoices where customer_id = $1', id);
  await gate(id);
  return total;
}
