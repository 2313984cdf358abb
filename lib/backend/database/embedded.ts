/**
 * The embedded database: PGlite, which is PostgreSQL compiled to WebAssembly, running inside this process. It lets an
 * app run with no database server.
 *
 * It is offered as an ordinary `pg` pool whose socket is an `EmbeddedStream`, so ORMs and our own code need no second
 * way to query. The limits are PGlite's: one connection, and one process for each data folder.
 */

import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { PGlite } from '@electric-sql/pglite';
import pg from 'pg';
import { lockFolder } from './embedded-lock.ts';
import { EmbeddedStream } from './embedded-stream.ts';

/**
 * How long a query waits for the one connection. It is longer than creating the database takes, so it ends only a
 * deadlock.
 */
const CONNECTION_WAIT_MS = 60_000;

// PGlite finds its WebAssembly beside its own files, so bundlers must leave it where it is.
const importPGlite = () =>
  import(/* webpackIgnore: true */ /* turbopackIgnore: true */ '@electric-sql/pglite');

interface Opened {
  database: PGlite;
  unlock?: () => void;
}

async function openFolder(folder: string): Promise<Opened> {
  const unlock = await lockFolder(folder);
  try {
    const { PGlite } = await importPGlite();
    const data = join(folder, 'postgres');
    if (!existsSync(data)) {
      // The database is created under another name and then renamed, so that a kill during the first start leaves no
      // half-made database.
      const draft = `${data}.new`;
      rmSync(draft, { recursive: true, force: true });
      const created = await PGlite.create(draft);
      await created.close();
      renameSync(draft, data);
    }
    return { database: await PGlite.create(data), unlock };
  } catch (error) {
    unlock();
    throw new Error(`The embedded database in ${folder} did not open: ${(error as Error).message}`, {
      cause: error,
    });
  }
}

async function openMemory(): Promise<Opened> {
  const { PGlite } = await importPGlite();
  return { database: await PGlite.create() };
}

const poolOfOne = (stream: () => EmbeddedStream) =>
  new pg.Pool({
    max: 1,
    idleTimeoutMillis: 0,
    connectionTimeoutMillis: CONNECTION_WAIT_MS,
    user: 'postgres',
    ssl: false,
    stream,
  }).on('error', () => {});

/** A `pg` pool on a PGlite that the app has opened, and may go on using beside it. */
export function poolOver(database: PGlite, onAnswer: () => void): pg.Pool {
  const open = () => database.waitReady.then(() => database);
  return poolOfOne(() => new EmbeddedStream({ open, onAnswer, isShared: true }));
}

/**
 * A `pg` pool of one connection to PGlite, kept in `folder` or else in memory.
 * It opens on the first query, and `end()` closes the database too.
 */
export function embeddedPool(folder?: string): EmbeddedPool {
  let opening: Promise<Opened> | undefined;
  const open = async () => {
    opening ??= folder ? openFolder(folder) : openMemory();
    try {
      return (await opening).database;
    } catch (error) {
      // Let the next query try again: another process may have released the folder by then.
      opening = undefined;
      throw error;
    }
  };

  let answers: number | undefined;
  const onAnswer = () => {
    answers = (answers ?? 0) + 1;
  };
  const pool = poolOfOne(() => new EmbeddedStream({ open, onAnswer, isShared: false }));
  const endConnections = pool.end.bind(pool);
  return Object.assign(pool, {
    answers: () => answers,
    async end() {
      await endConnections();
      const opened = await opening?.catch(() => undefined);
      await opened?.database.close();
      opened?.unlock?.();
    },
  });
}

/** `answers` counts the statements that the database has run, and is undefined until the first. */
export type EmbeddedPool = pg.Pool & { answers(): number | undefined };

export const isEmbeddedPool = (pool: pg.Pool): pool is EmbeddedPool => 'answers' in pool;
