import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { startPostgresServer } from './postgres-server.ts';

const urlOf = (port: number | string, database: string) =>
  `postgres://postgres:postgres@127.0.0.1:${port}/${database}`;

async function createDatabaseAt(port: number | string, options = '') {
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  await queryOnce(urlOf(port, 'postgres'), `create database ${name} ${options}`);
  return urlOf(port, name);
}

/** A server of the caller's own, for one that must stop it or measure it. */
export async function startPostgres(settings: Record<string, string> = {}) {
  const server = await startPostgresServer(settings);
  return {
    ...server,
    url: urlOf(server.port, 'postgres'),
    createDatabase: () => createDatabaseAt(server.port),
  };
}

/** Makes an empty database on the server that a whole run shares, and gives its URL. */
export const createDatabase = (options?: string) =>
  createDatabaseAt(process.env.TEST_POSTGRES_PORT!, options);

export async function queryOnce(url: string, sql: string, params?: unknown[]) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql, params)).rows;
  } finally {
    await client.end();
  }
}

export type Postgres = Awaited<ReturnType<typeof startPostgres>>;
