import { createPubSub } from 'tidings/server';
import { Item } from './item';

export const pubsub = createPubSub();

// The records are not in PostgreSQL, so every broadcast here goes without `tx`.
const items = (globalThis.labItems ??= new Map());

export const find = (id) => items.get(id);

export const inFolder = (folder) =>
  [...items.values()].filter((item) => item.folder === folder && !item.done).sort((a, b) => a.rank - b.rank);

export function save(...changes) {
  const previous = changes.map(({ id }) => find(id));
  const rows = changes.map((change, index) => ({
    done: false,
    folder: null,
    at: new Date(0),
    ...previous[index],
    version: (previous[index]?.version ?? 0) + 1,
    ...change,
  }));
  for (const row of rows) items.set(row.id, row);
  return pubsub.broadcast(Item(rows), previous[0] ? 'updated' : 'created', { previous });
}

export function remove(id) {
  const row = find(id);
  items.delete(id);
  return pubsub.broadcast(Item(row), 'deleted');
}
