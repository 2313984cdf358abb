import { resource } from 'tidings';
import type { figures, trades } from './schema';

export type TradeView = Omit<typeof trades.$inferSelect, 'requestKey'>;
export type NewTrade = typeof trades.$inferInsert;
export type FiguresView = typeof figures.$inferSelect;

export const Trade = resource<TradeView>('Trade', {
  fields: ['id', 'commodity', 'side', 'quantity', 'money', 'at'],
  publish: [{ all: true, to: 'all' }],
});

export const Figures = resource<FiguresView>('Figures', {
  fields: ['id', 'series', 'version'],
  publish: [{ all: true, to: 'all' }],
});
