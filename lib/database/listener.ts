import pg from 'pg';

const RETRY_MS = 1000;
/** A connection that died in silence is found out by a query. */
const PROBE_MS = 15_000;

/**
 * Calls `wake` with each notification's payload, and with none after each connection, as some may have been missed.
 * Reconnects until the returned function is called.
 */
export function listen(
  config: pg.ClientConfig,
  channel: string,
  wake: (payload?: string) => void,
  onError: (error: unknown) => void,
): () => void {
  let hangUp: () => void;

  const connect = () => {
    const client = new pg.Client({
      connectionTimeoutMillis: 5000,
      ...config,
      application_name: 'tidings listener',
    });
    let over = false;
    const end = () => {
      over = true;
      clearInterval(probe);
      client.connection.stream.destroy();
    };
    const fail = (error: unknown) => {
      if (over) return;
      end();
      onError(error);
      const retry = setTimeout(connect, RETRY_MS * (0.5 + Math.random()));
      hangUp = () => clearTimeout(retry);
    };
    const subscribe = () => client.query(`listen ${channel}`);
    const probe = setInterval(() => subscribe().catch(fail), PROBE_MS);
    hangUp = end;
    client.on('error', fail).on('notification', ({ payload }) => wake(payload));
    client
      .connect()
      .then(subscribe)
      .then(() => wake(), fail);
  };

  connect();
  return () => hangUp();
}
