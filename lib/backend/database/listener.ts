/**
 * Keeps a connection open for `LISTEN`. It cannot come from a pool, because a `LISTEN` belongs to one session.
 *
 * The connection is replaced whenever it fails, and notifications sent in between are lost, so the caller is told each
 * time that listening begins. Behind a pooler in transaction mode `LISTEN` cannot work, and is not tried.
 */

import pg from 'pg';
import type { Query } from './query.ts';

/** The average pause before reconnecting. It is randomised, so that processes do not all reconnect at once. */
const RETRY_MS = 1000;
/** A connection that only listens would never notice that it had died, so the `LISTEN` is repeated this often. */
const PROBE_MS = 15_000;
const POOLER_CHECKS = 5;
const SELECT_BACKEND_PID = 'select pg_backend_pid()::text as pid';

/**
 * Whether this client is behind a pooler that lends it a server connection for each transaction. A `LISTEN` would then
 * stay on a connection that the app gets next.
 *
 * Such a pooler shows in one of two ways: the client's backend process changes between queries, or `other`, which
 * queries through a different client, lands on the same backend.
 */
export async function isPooledByTransaction(client: pg.Client, other: Query): Promise<boolean> {
  const backend = async () => Number((await client.query<{ pid: string }>(SELECT_BACKEND_PID)).rows[0]!.pid);
  const first = await backend();
  // PostgreSQL tells a new client its backend's real pid, while a pooler makes one up. A match means a direct connection.
  if (first === (client as { processID?: number }).processID) return false;
  for (let round = 0; round < POOLER_CHECKS; round++) {
    const [row] = await other<{ pid: string }>(SELECT_BACKEND_PID);
    if (Number(row!.pid) === first || (await backend()) !== first) return true;
  }
  return false;
}

interface Listening {
  channels: string[];
  onNotification(notification: pg.Notification): void;
  /** Listening has begun, or begun again. Notifications from before this moment may have been missed. */
  onListening(): void;
  onError(error: unknown): void;
  /** There is a pooler in transaction mode, so listening has been given up for good. */
  onPooler(): void;
}

/** Listens on a connection of its own, and reconnects until the returned function is called. */
export function listen(
  config: pg.ClientConfig,
  other: Query,
  { channels, onNotification, onListening, onError, onPooler }: Listening,
): () => void {
  /** Closes the current connection, or cancels the timer for the next. */
  let hangUp: () => void;

  const connect = () => {
    const client = new pg.Client({
      connectionTimeoutMillis: 5000,
      ...config,
      application_name: 'tidings listener',
    });
    let isEnded = false;
    let probe: NodeJS.Timeout | undefined;
    const end = () => {
      isEnded = true;
      clearInterval(probe);
      client.connection.stream.destroy();
    };
    const fail = (error: unknown) => {
      if (isEnded) return;
      end();
      onError(error);
      const retry = setTimeout(connect, RETRY_MS * (0.5 + Math.random()));
      hangUp = () => clearTimeout(retry);
    };
    const subscribe = () => client.query(channels.map((channel) => `listen ${channel}`).join(';'));
    async function begin() {
      await client.connect();
      if (await isPooledByTransaction(client, other)) {
        end();
        onPooler();
        return;
      }
      await subscribe();
      if (isEnded) return;
      probe = setInterval(() => subscribe().catch(fail), PROBE_MS);
      onListening();
    }
    hangUp = end;
    client.on('error', fail).on('notification', onNotification);
    begin().catch(fail);
  };

  connect();
  return () => hangUp();
}
