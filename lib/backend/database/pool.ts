import pg from 'pg';

const ignore = () => {};

/**
 * A pool that outlives a database restart. `pg` emits `error` for a broken connection, on the pool or on the client,
 * and with no listener that would crash the process. With these listeners, only the connection's query fails.
 */
export function resilientPool(config: pg.PoolConfig): pg.Pool {
  return new pg.Pool({ connectionTimeoutMillis: 5000, keepAlive: true, allowExitOnIdle: true, ...config })
    .on('error', ignore)
    .on('connect', (client) => client.on('error', ignore));
}

export const isPostgresUrl = (text: string) => /^(postgres(ql)?:\/\/|socket:|\/)/i.test(text);

export function configOf(source: string | pg.Pool): pg.PoolConfig {
  // `pg` makes the password non-enumerable, so a spread alone would lose it.
  if (typeof source !== 'string') return { ...source.options, password: source.options.password };
  const connectionString = source.trim();
  if (isPostgresUrl(connectionString)) return { connectionString };
  throw new Error('The database URL must look like postgres://user:password@host:5432/name.');
}

/** Where a configuration points, with no password. */
export function addressOf(config: pg.PoolConfig): string {
  const { host, port, database } = new pg.Client(config);
  return `${host}:${port}/${database}`;
}
