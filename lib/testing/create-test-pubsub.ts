import { randomUUID } from 'node:crypto';
import type pg from 'pg';
import { embeddedPool } from '../database/embedded.ts';
import { createPubSub, insidesOf } from '../pubsub/create-pubsub.ts';
import type { PubSub, PubSubOptions } from '../pubsub/pubsub.ts';

export interface TestPubSub extends PubSub {
  /** The instance's database, for the app's own tables. */
  readonly database: pg.Pool;
}

/** A throwaway instance on a database of its own, in memory. `close()` ends both. */
export async function createTestPubSub(options: Omit<PubSubOptions, 'database'> = {}): Promise<TestPubSub> {
  const database = embeddedPool();
  const pubsub = createPubSub({ name: `test-${randomUUID()}`, ...options, database });
  await insidesOf(pubsub).poller.sequence();
  const closeInstance = pubsub.close;
  let closing: Promise<void> | undefined;
  return Object.assign(pubsub, {
    database,
    close: () => (closing ??= closeInstance().then(() => database.end())),
  });
}
