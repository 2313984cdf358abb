import { randomUUID } from 'node:crypto';
import type pg from 'pg';
import { embeddedPool } from '../backend/database/embedded.ts';
import { createPubSub, insidesOf } from '../next/create-pubsub.ts';
import type { PubSub, PubSubOptions } from '../next/pubsub.ts';

export interface TestPubSub extends PubSub {
  /** The instance's database, for the app's own tables. */
  readonly database: pg.Pool;
}

/**
 * A throwaway instance on a database of its own, in memory. `close()` ends both.
 * @example const pubsub = await createTestPubSub({ tables: ['invoices'] });
 */
export async function createTestPubSub(options: Omit<PubSubOptions, 'database'> = {}): Promise<TestPubSub> {
  const database = embeddedPool();
  const pubsub = createPubSub({ name: `test-${randomUUID()}`, ...options, database });
  // The first use of the log creates the schema.
  await insidesOf(pubsub).poller.sequence();
  const closeInstance = pubsub.close;
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= closeInstance().then(() => database.end()));
  return Object.assign(pubsub, { close });
}
