import pg from 'pg';
import { createPubSub } from 'tidings/server';

export const pubsub = createPubSub({
  tables: 'all',
  ignore: process.env.LAB_IGNORE?.split(','),
  route: process.env.LAB_ROUTE,
});

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
export const db = process.env.LAB_UNTRACKED ? pool : pubsub.track(pool);
