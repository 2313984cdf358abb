export interface Entry<Item> {
  time: number;
  item: Item;
}

/**
 * Entries that go in in any order and come out oldest first. Those that arrive in order, which is
 * nearly all of them, pass through a queue at constant cost; only stragglers pay for the heap.
 */
export class Timeline<Item> {
  #queue: Entry<Item>[] = [];
  /** The index of the oldest entry in `#queue`. The entries before it have been taken out. */
  #head = 0;
  /** A binary min-heap by time, of the entries that arrived out of order. */
  #stragglers: Entry<Item>[] = [];

  get size(): number {
    return this.#queue.length - this.#head + this.#stragglers.length;
  }

  push(entry: Entry<Item>): void {
    const newest = this.#queue.at(-1);
    if (!newest || newest.time <= entry.time) this.#queue.push(entry);
    else pushHeap(this.#stragglers, entry);
  }

  /** Takes out the oldest entries, in order, for as long as `due` holds for their time. */
  takeWhile(due: (time: number) => boolean): Entry<Item>[] {
    const taken: Entry<Item>[] = [];
    for (;;) {
      const queued = this.#queue[this.#head];
      const straggler = this.#stragglers[0];
      const isStragglerOlder = straggler && (!queued || straggler.time < queued.time);
      const oldest = isStragglerOlder ? straggler : queued;
      if (!oldest || !due(oldest.time)) break;
      taken.push(oldest);
      if (oldest === queued) this.#head++;
      else popHeap(this.#stragglers);
    }
    // Copying only once half the array is spent keeps the cost per entry constant.
    if (this.#head > 0 && this.#head * 2 >= this.#queue.length) {
      this.#queue = this.#queue.slice(this.#head);
      this.#head = 0;
    }
    return taken;
  }

  /** Every entry, in no particular order. */
  entries(): Entry<Item>[] {
    return this.#queue.slice(this.#head).concat(this.#stragglers);
  }
}

/** Adds the entry at the end, and moves it up past every parent that is newer. */
function pushHeap<Item>(heap: Entry<Item>[], entry: Entry<Item>): void {
  let slot = heap.length;
  while (slot > 0) {
    const parent = (slot - 1) >> 1;
    if (heap[parent]!.time <= entry.time) break;
    heap[slot] = heap[parent]!;
    slot = parent;
  }
  heap[slot] = entry;
}

/** Removes the oldest entry. The last entry takes its place, and moves down past every child that is older. */
function popHeap<Item>(heap: Entry<Item>[]): void {
  const last = heap.pop();
  if (!last || heap.length === 0) return;
  let slot = 0;
  for (let child = 1; child < heap.length; child = 2 * slot + 1) {
    if (child + 1 < heap.length && heap[child + 1]!.time < heap[child]!.time) child++;
    if (last.time <= heap[child]!.time) break;
    heap[slot] = heap[child]!;
    slot = child;
  }
  heap[slot] = last;
}
