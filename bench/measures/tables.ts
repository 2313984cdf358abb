import pg from 'pg';
import { createPubSub } from 'tidings/server';
import { watchTables } from '../../lib/backend/relay/instance-parts.ts';
import { insidesOf } from '../../lib/next/create-pubsub.ts';
import { type Postgres, queryOnce } from '../../test/postgres.ts';
import { idOf, now } from '../reading.ts';
import { median, newDatabase, repeated } from '../rig.ts';

const WRITERS = 32;
const ROUND_MS = 2000;
const BULK = `create table bulk (id int primary key, title text not null, amount int not null, updated_at timestamptz not null);
  insert into bulk select n, 'Row number ' || n, 0, now() from generate_series(1, 100000) n`;

async function writeRate(pool: pg.Pool): Promise<number> {
  const start = now();
  let writes = 0;
  const writer = async (_: unknown, n: number) => {
    for (; now() < start + ROUND_MS; writes++)
      await pool.query('update readings set updated_at = now(), version = version + 1 where id = $1', [
        idOf(n),
      ]);
  };
  await Promise.all(Array.from({ length: WRITERS }, writer));
  return (writes * 1000) / (now() - start);
}

async function bulkMs(pool: pg.Pool): Promise<number> {
  await pool.query('vacuum bulk');
  const start = now();
  await pool.query('update bulk set amount = amount + 1');
  return now() - start;
}

/** What the triggers cost a writer that knows nothing of Tidings, while a server reads what they store. */
export async function tables(postgres: Postgres) {
  const urls = [await newDatabase(postgres), await newDatabase(postgres)];
  for (const url of urls) await queryOnce(url, BULK);
  const pubsub = createPubSub({ name: 'watching', database: urls[0], tables: ['readings', 'bulk'] });
  await insidesOf(pubsub).pageTicket('Any', () => undefined);
  const stop = watchTables(insidesOf(pubsub));
  const [watched, plain] = urls.map((connectionString) => new pg.Pool({ connectionString, max: WRITERS }));
  try {
    const inTurns = async (measure: (pool: pg.Pool) => Promise<number>) => {
      const round = async () => [await measure(watched!), await measure(plain!)] as const;
      const rounds = (await repeated(round, 6)).slice(1);
      return { watched: median(rounds.map(([one]) => one)), plain: median(rounds.map(([, other]) => other)) };
    };
    const [rates, times] = [await inTurns(writeRate), await inTurns(bulkMs)];
    return {
      watchRatio: rates.watched / rates.plain,
      bulkRatio: times.plain / times.watched,
      rowWritesPerSecond: rates,
      bulkUpdateMs: times,
    };
  } finally {
    stop();
    await Promise.all([pubsub.close(), watched!.end(), plain!.end()]);
  }
}
