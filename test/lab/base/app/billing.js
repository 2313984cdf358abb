import { createPubSub, openDatabase } from 'tidings/server';

// The tests make these tables. A server that is not told to watch them has none.
export const pubsub = createPubSub({ tables: process.env.LAB_TABLES?.split(',') });

export const sql = async (text, ...params) => (await openDatabase().query(text, params)).rows;

/** Waits for as long as a test holds this customer's lock. */
export const gate = (id) => sql('select pg_advisory_xact_lock_shared($1)', id);

export const INVOICE = 'id, customer_id as "customerId", amount, version';
