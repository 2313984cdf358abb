import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { createPubSub, openDatabase } from 'tidings/server';
import { exitWithParent, FOLDERS, Item, type ItemRow, ITEMS, randomFrom } from './world.ts';

const random = randomFrom(Number(process.env.SEED));
const [pool, pubsub] = [openDatabase(), createPubSub()];

async function change(tx: pg.PoolClient): Promise<void> {
  const id = random(ITEMS);
  await tx.query('select pg_advisory_xact_lock($1)', [id]);
  const [previous] = (await tx.query<ItemRow>('select * from items where id = $1', [id])).rows;
  const event = !previous ? 'created' : random(10) === 0 ? 'deleted' : 'updated';
  const moves = event === 'created' || (event === 'updated' && random(3) === 0);
  const folder = moves ? [...Array(FOLDERS).keys(), null][random(FOLDERS + 1)]! : previous!.folder;

  const entry = 'insert into journal (item, folder, before) values ($1, $2, $3) returning id';
  const write = (await tx.query<{ id: number }>(entry, [id, folder, previous?.folder])).rows[0]!.id;
  const rows = await (event === 'deleted'
    ? tx.query<ItemRow>('delete from items where id = $1 returning *', [id])
    : tx.query<ItemRow>(
        `insert into items values ($1, $2, $3, 1)
         on conflict (id) do update set folder = $2, write = $3, version = items.version + 1 returning *`,
        [id, folder, write],
      ));
  await pubsub.broadcast(Item(rows), event, {
    tx,
    previous,
    attrs: event === 'deleted' ? { write } : undefined,
  });
}

/** Writes as a program that knows nothing of Tidings. */
async function pay(tx: pg.PoolClient): Promise<void> {
  const statements = [
    `insert into payments (item, amount) values ($1, ${1 + random(100)})`,
    'update payments set amount = amount + 1 where item = $1',
    'delete from payments where id = (select min(id) from payments where item = $1)',
  ];
  await tx.query(statements[random(statements.length)]!, [random(ITEMS)]);
}

async function writeForEver(write: typeof change): Promise<never> {
  for (;;) {
    await sleep(random(100));
    const tx = await pool.connect().catch(() => undefined);
    try {
      if (!tx) continue;
      await tx.query('begin');
      await write(tx);
      if (random(8) === 0) await sleep(random(400));
      await tx.query(random(8) === 0 ? 'rollback' : 'commit');
      tx.release();
    } catch {
      // The database has been restarted under this transaction.
      tx?.release(true);
    }
  }
}

exitWithParent();
console.log('Ready');
await Promise.all([change, change, change, pay].map(writeForEver));
