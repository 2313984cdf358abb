import { drizzle } from 'drizzle-orm/node-postgres';
import { createPubSub, openDatabase } from 'tidings/server';
import { hideQueryValues } from './hide-query-values';

hideQueryValues();

// The instance of app/pubsub.ts, which cannot be imported here, since its sessions need this file.
const pool = createPubSub().track(openDatabase());

/** The embedded database has one connection: inside a transaction, query through its `tx` alone. */
export const db = drizzle(pool, { casing: 'snake_case' });

export type Transaction = Parameters<Parameters<typeof db.transaction>[0]>[0];
