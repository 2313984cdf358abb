import { type ListenerNow, type TrackedClient, trackedClientOf } from './listeners.ts';
import { trackNeon } from './track-neon.ts';
import { trackPg } from './track-pg.ts';
import { trackPostgresJs } from './track-postgres-js.ts';
import { trackPrisma } from './track-prisma.ts';

/**
 * Has each query of a database client told to the listener that `listenerNow` gives in the context that asks for it.
 * The client is patched in place, and is the `client` of the result, except for Neon's function, which can only be wrapped.
 */
export function track<Client>(
  client: Client,
  instanceName: string,
  listenerNow: ListenerNow,
): { client: Client; tracked: TrackedClient } {
  const given = Object(client) as object;
  const wrapped = trackNeon(given);
  const tracked = wrapped
    ? trackedClientOf(wrapped)
    : (trackPostgresJs(given) ?? trackPrisma(given) ?? trackPg(given));
  if (!tracked) {
    throw new TypeError(
      "track() takes a pg Pool or Client, a postgres.js client (3 or 4), a Prisma client (5 to 7), Neon's Pool or neon(), or pubsub.database. " +
        'For Drizzle, Kysely, Knex or TypeORM, track the pool that it uses, as in drizzle(pubsub.track(new Pool())).',
    );
  }
  tracked.instances.set(instanceName, listenerNow);
  return { client: (wrapped ?? client) as Client, tracked };
}
