export function getOrAdd<Key, Value>(map: Map<Key, Value>, key: Key, make: () => Value): Value {
  if (!map.has(key)) map.set(key, make());
  return map.get(key)!;
}

/** `Map.groupBy`, which Node.js 20 lacks. */
export function groupBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) getOrAdd(groups, keyOf(item), () => []).push(item);
  return groups;
}

/**
 * A map that holds at most `limit` entries, for what is remembered by a key that visitors or their queries choose.
 * When it is full, a new entry pushes out the entry that was set longest ago.
 */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  constructor(private readonly limit: number) {
    super();
  }

  override set(key: Key, value: Value): this {
    // A Map keeps a key's first place in its order, so the key is deleted to become the newest.
    this.delete(key);
    if (this.size >= this.limit) this.delete(this.keys().next().value as Key);
    return super.set(key, value);
  }

  /** Like `get`, and makes the entry the newest, so that an entry in use is not pushed out. */
  touch(key: Key): Value | undefined {
    const value = this.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }
}
