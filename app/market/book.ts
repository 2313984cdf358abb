import { slidingWindow } from 'tidings/window';
import { BUCKETS, type Scale, scaleIds, scales } from './catalog';
import type { TradeView } from './resources';
import type { Average, Series } from './series';

type Totals = Record<TradeView['side'], { quantity: number; money: number }>;

function count(totals: Totals, { side, quantity, money }: TradeView, sign: 1 | -1) {
  totals[side].quantity += sign * quantity;
  totals[side].money += sign * money;
  return totals;
}

const createWindow = (scale: Scale) =>
  slidingWindow<TradeView, Totals>({
    buckets: BUCKETS,
    bucketMs: scales[scale].bucketMs,
    timestamp: (trade) => trade.at,
    empty: () => ({ buy: { quantity: 0, money: 0 }, sell: { quantity: 0, money: 0 } }),
    add: (totals, trade) => count(totals, trade, 1),
    remove: (totals, trade) => count(totals, trade, -1),
  });

function average(buckets: Totals[], side: keyof Totals): Average {
  const quantity = buckets.reduce((sum, totals) => sum + totals[side].quantity, 0);
  const money = buckets.reduce((sum, totals) => sum + totals[side].money, 0);
  return quantity === 0 ? null : Math.round(money / quantity);
}

function toSeries(buckets: Totals[]): Series {
  const volume = buckets.map(({ buy, sell }) => buy.quantity + sell.quantity);
  return {
    volume,
    buy: buckets.map((totals) => average([totals], 'buy')),
    sell: buckets.map((totals) => average([totals], 'sell')),
    overall: {
      volume: volume.reduce((sum, quantity) => sum + quantity),
      buy: average(buckets, 'buy'),
      sell: average(buckets, 'sell'),
    },
  };
}

/** One commodity's trades, in a window for each scale. */
export class Book {
  readonly #windows = scaleIds.map((scale) => ({ scale, window: createWindow(scale) }));
  readonly #counted = new Set<number>();

  constructor(readonly openedAt: number) {
    for (const { window } of this.#windows) window.advance(openedAt);
  }

  has(trade: TradeView) {
    return this.#counted.has(trade.id);
  }

  /** Counts a trade once, however often it is given. */
  add(trade: TradeView) {
    if (this.has(trade)) return;
    this.#counted.add(trade.id);
    for (const { window } of this.#windows) window.add(trade);
  }

  seriesAt(now: number) {
    const entries = this.#windows.map(({ scale, window }) => {
      window.advance(now);
      return [scale, toSeries(window.aggregates())];
    });
    return Object.fromEntries(entries) as Record<Scale, Series>;
  }
}
