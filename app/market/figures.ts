import { isDeepStrictEqual } from 'node:util';
import { and, eq, gt, lte } from 'drizzle-orm';
import type { Message } from 'tidings';
import type { Transaction } from '../db';
import type { Services } from '../services';
import { Book } from './book';
import { BUCKETS, type Commodity, commodityIds, scales } from './catalog';
import { CLOCK } from './clock';
import { Figures, Trade, type TradeView } from './resources';
import { figures, trades } from './schema';

/** Taps the trades' ordinary broadcasts and the clock's ticks, and keeps each commodity's figures. */
export async function startFigures({ db, pubsub }: Services) {
  const series = new Book(Date.now()).seriesAt(Date.now());
  await db
    .insert(figures)
    .values(commodityIds.map((id) => ({ id, series })))
    .onConflictDoNothing();

  /** Each book, with the version of the stored figures that it accounts for. */
  const held = new Map<Commodity, { book: Book; version: number }>();

  async function update(id: Commodity, trade?: TradeView) {
    const last = held.get(id);
    // Put back only after the commit, so that a failure is followed by a fresh reading of the trades.
    held.delete(id);
    const next = await db.transaction(async (tx) => {
      const stored = (await tx.select().from(figures).where(eq(figures.id, id)).for('update'))[0]!;
      // Another version means that the subscriber has run in another process meanwhile.
      const upToDate = last?.version === stored.version && !dueForPruning(last.book);
      const book = upToDate ? last.book : await openBook(tx, id);

      if (trade && !book.has(trade))
        for (const each of [trade, ...(await tradesAfter(tx, trade))]) book.add(each);
      const series = book.seriesAt(Date.now());
      if (isDeepStrictEqual(series, stored.series)) return { book, version: stored.version };

      const version = stored.version + 1;
      await tx.update(figures).set({ series, version }).where(eq(figures.id, id));
      await pubsub.broadcast(Figures({ id, series, version }), 'updated', { tx });
      return { book, version };
    });
    held.set(id, next);
  }

  async function handle({ event, data: trade }: Message<TradeView>) {
    if (event === 'created') await update(trade.commodity, trade);
    else for (const id of commodityIds) await update(id);
  }

  return pubsub.subscribe([Trade.topic('all'), CLOCK], handle, {
    durable: 'market-figures',
    events: ['created', 'ticked'],
  });
}

/** These are counted ahead of their events, so that a batch of trades redraws the charts once. */
const tradesAfter = (tx: Transaction, { commodity, id }: TradeView) =>
  tx
    .select()
    .from(trades)
    .where(and(eq(trades.commodity, commodity), gt(trades.id, id)));

const dueForPruning = (book: Book) => Date.now() - book.openedAt > scales.day.bucketMs;

/** Deletes the trades that no chart reaches back to, and counts the rest, delivered yet or not. */
async function openBook(tx: Transaction, id: Commodity) {
  const book = new Book(Date.now());
  const own = eq(trades.commodity, id);
  const horizon = new Date(book.openedAt - BUCKETS * scales.week.bucketMs);
  await tx.delete(trades).where(and(own, lte(trades.at, horizon)));
  for (const trade of await tx.select().from(trades).where(own).orderBy(trades.at)) book.add(trade);
  return book;
}
