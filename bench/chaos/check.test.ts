import { describe, expect, test } from 'vitest';
import { check } from './check.ts';

describe('the checker', () => {
  const item = { id: 0, folder: 1, write: 2, version: 3 };
  const journal = [1, 2].map((id) => ({ id, item: 0, folder: 1, before: 1 }));
  const deliveriesOf = (writes) => writes.map((write, position) => ({ item: 0, write, position }));

  test.each([
    [{}, {}],
    [{ shown: [] }, { staleClients: 1 }],
    [{ page: 1 }, { stalePages: 1 }],
    [{ writes: [2] }, { lostEvents: 1 }],
    [{ writes: [1, 1, 2] }, { repeatedDeliveries: 1 }],
    [{ writes: [2, 1] }, { reorderedDeliveries: 1 }],
    [{ writes: [1, 2, 3] }, { rolledBackEvents: 1 }],
    [{ handled: [1, 1] }, { lostEvents: 1 }],
  ])('finds in %j: %j', ({ shown = [item], page = 2, writes = [1, 2], handled = [1, 2] }, expected) => {
    const viewers = [
      { target: { folder: 1 }, shown, visits: [{ rendered: {}, deliveries: deliveriesOf(writes) }] },
    ];
    const found = check({
      items: [item],
      journal,
      viewers,
      pages: [{ shown: page, stored: 2 }],
      handled: deliveriesOf(handled),
    });
    expect(Object.fromEntries(Object.entries(found).filter(([, count]) => count > 0))).toEqual(expected);
  });
});
