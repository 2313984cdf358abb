import { createHash } from 'node:crypto';
import { createAdapter } from '@socket.io/postgres-adapter';
import type pg from 'pg';
import type { Server, ServerOptions } from 'socket.io';
import { resilientPool } from '../../lib/database/pool.ts';
import type { RelayFeed } from '../../lib/follow/relay-feed.ts';
import type { Presence, PresenceReport } from '../../lib/relay/presence.ts';

export type Adapter = ServerOptions['adapter'];

function postgresAdapter(feed: RelayFeed, config: pg.PoolConfig) {
  const pool = resilientPool({ ...config, max: 3 });
  // The adapter never gives back a listening connection that broke, and would soon use up the pool.
  const lent = new Set<pg.PoolClient>();
  pool.on('acquire', (client) => lent.add(client)).on('release', (_, client) => lent.delete(client));
  pool.on('connect', (client) => client.once('end', () => lent.has(client) && client.release(true)));

  const adapter = createAdapter(pool, {
    tableName: 'tidings.attachments',
    channelPrefix: `tidings-${createHash('sha256').update(feed.instance).digest('hex').slice(0, 16)}`,
    errorHandler: (error: unknown) =>
      pool.ending || feed.diagnostics.report('Presence could not reach other relays', error),
  });
  const close = async () => {
    // A connection that the adapter was still opening when it closed is never given back either.
    const abandon = (client: pg.PoolClient) =>
      lent.has(client) && client.removeAllListeners('end').release(true);
    const timer = setInterval(() => lent.forEach(abandon), 250);
    await pool.end().finally(() => clearInterval(timer));
  };
  return { adapter, close };
}

/** Socket.IO's Redis adapter drops its clients' promises, so an outage would end the process by an unhandled rejection. */
function catchRedisFailures(adapter: object, report: (error: unknown) => void): void {
  const clients = adapter as Record<string, object | undefined>;
  for (const name of ['pubClient', 'subClient']) {
    clients[name] &&= new Proxy(clients[name], {
      get(client, property) {
        const member: unknown = Reflect.get(client, property);
        if (typeof member !== 'function') return member;
        return (...args: unknown[]) => {
          const result: unknown = member.apply(client, args);
          if (result instanceof Promise) result.catch(report);
          return result;
        };
      },
    });
  }
}

/** Connects a relay's presence to other relays'. Gives the function that disconnects it. */
export function joinCluster(
  io: Server,
  feed: RelayFeed,
  presence: Presence,
  given?: Adapter,
): () => Promise<void> {
  const config = feed.database();
  // An embedded database has one process, and so no other relay.
  const link = given ? { adapter: given, close: undefined } : config && postgresAdapter(feed, config);
  if (!link) return async () => {};

  const event = `tidings:presence:${feed.instance}`;
  const receive = (report: PresenceReport) => presence.receive(report);
  io.adapter(link.adapter);
  const { adapter } = io.sockets;
  catchRedisFailures(adapter, (error) =>
    feed.diagnostics.report('Presence could not reach other relays', error),
  );
  io.sockets.on(event, receive);
  presence.publish = (report) => io.serverSideEmit(event, report);
  presence.report({ greeting: true });

  return async () => {
    presence.publish = undefined;
    io.sockets.off(event, receive);
    await adapter.close();
    await link.close?.();
  };
}
