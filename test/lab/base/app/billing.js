import pg from 'pg';
import { createPubSub, openDatabase } from 'tidings/server';

const own = process.env.LAB_DATABASE
  ? new pg.Pool({ connectionString: process.env.LAB_DATABASE })
  : undefined;

// The tests make these tables. A server that is not told to watch them has none.
export const pubsub = createPubSub({ database: own, tables: process.env.LAB_TABLES?.split(',') });

export const sql = async (text, ...params) => (await (own ?? openDatabase()).query(text, params)).rows;

/** Waits for as long as a test holds this customer's lock. */
export const gate = (id) => sql('select pg_advisory_xact_lock_shared($1)', id);

export const INVOICE = 'id, customer_id as "customerId", amount, version';

/** A query for caches, which counts how often it really runs. */
export async function countedTotal(id) {
  globalThis.labQueries = (globalThis.labQueries ?? 0) + 1;
  const [{ total }] = await sql('select sum(amount) as total from invoices where customer_id = $1', id);
  await gate(id);
  return total;
}
