import { type Allowance, spend } from '../allowance/spend';
import type { Services } from '../services';
import { type NewTrade, Trade } from './resources';
import { trades } from './schema';

/** Records trades and broadcasts them. It knows nothing of the figures. */
export function recordTrades({ db, pubsub }: Services, by: 'player' | 'simulated', values: NewTrade[]) {
  const limits: Allowance[] = [
    { of: `${by} trades`, limit: 600, per: 'minute' },
    // Trades are kept for 36 weeks, so this bounds the table and the subscriber's memory.
    { of: `${by} trades`, limit: 5000, per: 'week' },
  ];
  return spend(db, values.length, limits, async (tx) => {
    const rows = await tx.insert(trades).values(values).onConflictDoNothing().returning();
    await pubsub.broadcast(Trade(rows), 'created', { tx });
  });
}
