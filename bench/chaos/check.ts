import { isDeepStrictEqual } from 'node:util';
import type { Delivery, Target, Visit } from './viewer.ts';
import type { ItemRow, JournalRow } from './world.ts';

export interface Violations {
  staleClients: number;
  stalePages: number;
  lostEvents: number;
  repeatedDeliveries: number;
  reorderedDeliveries: number;
  rolledBackEvents: number;
}

export interface Evidence {
  items: ItemRow[];
  journal: JournalRow[];
  viewers: { target: Target; shown: unknown[]; visits: Visit[] }[];
  /** What each live page or query shows, and what its query gives now. */
  pages: { shown: unknown; stored: unknown }[];
  /** What the durable subscriber handled, in order. */
  handled: { item: number; write: number }[];
}

const count = <Item>(items: Item[], test: (item: Item, index: number) => unknown) =>
  items.filter(test).length;

/** Compares what each client and the durable subscriber got with what was committed. */
export function check({ items, journal, viewers, pages, handled }: Evidence): Violations {
  const found = {
    staleClients: 0,
    stalePages: count(pages, ({ shown, stored }) => !isDeepStrictEqual(shown, stored)),
    lostEvents: 0,
    repeatedDeliveries: 0,
    reorderedDeliveries: 0,
    rolledBackEvents: 0,
  };
  const committed = new Set(journal.map(({ id }) => id));

  /** `due` is what should have come. A page that was left need only have no gaps. */
  function checkWrites(deliveries: Omit<Delivery, 'position'>[], due: JournalRow[], toTheEnd: boolean) {
    const got = new Set<number>();
    const latest = new Map<number, number>();
    for (const { item, write } of deliveries) {
      if (write === undefined || got.has(write)) continue;
      got.add(write);
      if (!committed.has(write)) found.rolledBackEvents++;
      if (write < (latest.get(item) ?? 0)) found.reorderedDeliveries++;
      else latest.set(item, write);
    }
    found.lostEvents += count(
      due,
      ({ id, item }) => !got.has(id) && (toTheEnd || id < (latest.get(item) ?? 0)),
    );
  }

  for (const { target, shown, visits } of viewers) {
    const isOn = (item: number, folder: number | null) =>
      'item' in target ? item === target.item : folder === target.folder;
    const inOrder = (rows: unknown[]) => (rows as ItemRow[]).toSorted((a, b) => a.id - b.id);
    if (!isDeepStrictEqual(inOrder(shown), inOrder(items.filter(({ id, folder }) => isOn(id, folder)))))
      found.staleClients++;

    for (const visit of visits) {
      const { rendered, deliveries } = visit;
      const isOpen = visit === visits.at(-1);
      const later = journal.filter(({ id, item }) => id > (rendered[item] ?? 0));
      checkWrites(
        deliveries,
        later.filter(({ item, folder }) => isOn(item, folder)),
        isOpen,
      );
      const departures = count(
        later,
        ({ item, folder, before }) => isOn(item, before) && !isOn(item, folder),
      );
      if (isOpen)
        found.lostEvents += Math.max(0, departures - count(deliveries, ({ write }) => write === undefined));
      found.repeatedDeliveries +=
        deliveries.length -
        new Set(deliveries.map(({ write, position }) => write ?? `left ${position}`)).size;
      found.reorderedDeliveries += count(
        deliveries,
        ({ position }, index) => position < (deliveries[index - 1]?.position ?? 0),
      );
    }
  }
  // A durable subscriber is promised each event at least once, so its repeats are no violation.
  checkWrites(handled, journal, true);
  return found;
}
