// Keeps aggregates of a stream of items by age, such as a total for each of the last ten minutes.
//
// The buckets are spans of age and not of clock time, so items move from one bucket to the next as time advances. Each
// bucket keeps a running aggregate, and `advance` touches only the items that cross a boundary. The price of exact ages
// is memory: every item is kept until it leaves the last bucket.

import { Bucket } from './bucket.ts';
import { checkOptions, toMilliseconds, type WindowOptions } from './options.ts';
import { type Entry, Timeline } from './timeline.ts';

export interface SlidingWindow<Item, Aggregate> {
  /**
   * Counts the item in the bucket for its age, in whatever order items come. One older than the last
   * bucket is dropped; one from the future waits, uncounted, until `advance` reaches its time.
   */
  add(item: Item): void;
  /** Sets the time that ages are measured from. A time earlier than the latest one given is ignored. */
  advance(now: number | Date): void;
  /** One aggregate per bucket, newest first, as of the latest `advance`. */
  aggregates(): Aggregate[];
}

/**
 * Aggregates items by their exact age: bucket k holds ages from k × bucketMs up to, not including,
 * (k + 1) × bucketMs. The window has no clock, so until the first `advance` every item is in the future.
 * @example
 * const minutes = slidingWindow({ ...options, bucketMs: 60_000 });
 * minutes.advance(Date.now());
 */
export function slidingWindow<Item, Aggregate>(
  options: WindowOptions<Item, Aggregate>,
): SlidingWindow<Item, Aggregate> {
  checkOptions(options);
  const { bucketMs, timestamp } = options;
  const buckets = Array.from({ length: options.buckets }, () => new Bucket(options));
  /** The items whose time `advance` has yet to reach. */
  const future = new Timeline<Item>();
  let now = -Infinity;

  const indexAt = (time: number) => Math.floor((now - time) / bucketMs);

  /** An entry that is too old for the last bucket finds no bucket, and is dropped. */
  function place(entry: Entry<Item>) {
    if (entry.time > now) future.push(entry);
    else buckets[indexAt(entry.time)]?.add(entry);
  }

  return {
    add(item) {
      place({ item, time: toMilliseconds(timestamp(item), "an item's timestamp") });
    },

    advance(to) {
      const next = toMilliseconds(to, 'the time given to advance');
      if (next <= now) return;
      now = next;
      // Oldest bucket first, so that each bucket receives its new entries in order of time.
      for (let index = buckets.length - 1; index >= 0; index--) {
        buckets[index]!.takeWhile((time) => indexAt(time) > index).forEach(place);
      }
      future.takeWhile((time) => time <= now).forEach(place);
    },

    aggregates: () => buckets.map((bucket) => bucket.aggregate),
  };
}
