import { bigint, index, integer, jsonb, pgTable, text } from 'drizzle-orm/pg-core';
import { instant } from '../db/columns';
import type { Series } from './series';
import type { Commodity, Scale } from './catalog';

export const trades = pgTable(
  'trades',
  {
    id: integer().primaryKey().generatedAlwaysAsIdentity(),
    commodity: text().$type<Commodity>().notNull(),
    side: text({ enum: ['buy', 'sell'] }).notNull(),
    quantity: integer().notNull(),
    /** The whole trade's worth in cents, so that sums are exact. */
    money: bigint({ mode: 'number' }).notNull(),
    at: instant().notNull(),
    /** Names the order that made this trade, so that sending the order again makes no second one. */
    requestKey: text().unique('trades_request_key_unique'),
  },
  (table) => [index().on(table.at, table.id)],
);

/** What the subscriber last worked out, stored so that any process can render it. */
export const figures = pgTable('market_figures', {
  id: text().$type<Commodity>().primaryKey(),
  series: jsonb().$type<Record<Scale, Series>>().notNull(),
  version: integer().notNull().default(1),
});
