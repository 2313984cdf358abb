/** An average price in cents, weighted by quantity; null where nothing was traded. */
export type Average = number | null;

/** One scale's figures: a value per bucket, newest first, and the same over all the buckets. */
export interface Series {
  volume: number[];
  buy: Average[];
  sell: Average[];
  overall: { volume: number; buy: Average; sell: Average };
}
