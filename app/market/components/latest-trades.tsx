import type { LiveList } from 'tidings';
import { usePubSubList } from 'tidings/react';
import { commodities, TRADES_SHOWN } from '../catalog';
import type { TradeView } from '../resources';
import { Card } from '@/components/ui/card';
import { RecentTime } from '@/components/ui/recent-time';
import { formatPrice, formatVolume } from './format';

const newestFirst = (a: TradeView, b: TradeView) => b.at.getTime() - a.at.getTime() || b.id - a.id;

export function LatestTrades(props: { trades: LiveList<TradeView> }) {
  const trades = usePubSubList(props.trades, { sort: newestFirst, limit: TRADES_SHOWN });

  return (
    <Card role="region" aria-label="Latest trades">
      <h2 className="mb-2 font-semibold">Latest trades</h2>
      {trades.length === 0 && <p className="text-sm text-muted">None yet.</p>}
      <ol className="divide-y divide-line text-sm">
        {trades.map(({ id, side, commodity, quantity, money, at }) => (
          <li key={id} className="grid grid-cols-[1fr_auto] gap-x-3 py-1.5">
            <span>
              <span className={`font-medium ${side === 'buy' ? 'text-accent' : 'text-warning'}`}>
                {side === 'buy' ? 'Bought' : 'Sold'}
              </span>{' '}
              {formatVolume(quantity)} {commodities[commodity].name.toLowerCase()} at{' '}
              {formatPrice(money / quantity)}
            </span>
            <span className="row-span-2 tabular-nums">{formatPrice(money)}</span>
            <RecentTime date={at} />
          </li>
        ))}
      </ol>
    </Card>
  );
}
