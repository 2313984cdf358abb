import { desc } from 'drizzle-orm';
import { Market } from './components/market';
import { db } from '../db';
import { pubsub } from '../pubsub';
import { TRADES_SHOWN } from './catalog';
import { Figures, Trade } from './resources';
import * as tables from './schema';

export const metadata = { title: 'Market' };

const latestTrades = () =>
  db.select().from(tables.trades).orderBy(desc(tables.trades.at), desc(tables.trades.id)).limit(TRADES_SHOWN);

export default async function MarketPage() {
  const [figures, trades] = await Promise.all([
    pubsub.liveList(Figures, 'all', () => db.select().from(tables.figures)),
    pubsub.liveList(Trade, 'all', latestTrades),
  ]);
  return <Market figures={figures} trades={trades} />;
}
