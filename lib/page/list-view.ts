import type { Row } from '../core/identity.ts';
import type { LiveList } from '../core/live.ts';
import type { ChannelState } from './cache.ts';
import { type History, merge, stateOf, type Update } from './merge.ts';
import { idOf, recordId, rendered } from './record-id.ts';

export interface ListOptions<View> {
  /** The order of the query that loaded the list. Without it, new items go at the end. */
  sort?(a: View, b: View): number;
  /** The limit of that query. A list that was loaded full renders again when it runs short. */
  limit?: number;
  /** The part of the query's condition that the topic does not cover, such as a page's cursor. */
  filter?(item: View): unknown;
}

const isBroadcast = ({ source }: Update) => source !== 'rendered' && source !== 'replied';

/** One rendered list with its channel's updates applied. An item that has not changed stays the same object. */
export class ListView {
  #loaded: Map<string, Row>;
  #resolved = new WeakMap<History, Row | null>();
  #items: Row[];

  constructor(private readonly list: LiveList<Row>) {
    this.#loaded = new Map(list.items.map((item) => [idOf(list.$live, item), item]));
    this.#items = list.items;
  }

  /** `short` says that items have left, and that only the server knows which come next. */
  current(
    records: ChannelState['records'],
    { sort, limit = Infinity, filter = () => true }: ListOptions<Row>,
  ) {
    const { items: loaded, $live } = this.list;
    let items: Row[] = [];
    for (const [id, item] of this.#loaded) {
      const history = records.get(id);
      const record = history ? this.#resolve(history, item) : item;
      if (record) items.push(record);
    }
    const isFull = loaded.length >= limit;
    const ownPrefix = recordId($live.resource ?? '', '');
    for (const [id, history] of isFull && !sort ? [] : records) {
      if (this.#loaded.has(id) || !id.startsWith(ownPrefix)) continue;
      const isNews = history.some((update) => update.position > $live.position + 0.5 && isBroadcast(update));
      const record = isNews && this.#resolve(history);
      if (record) items.push(record);
    }

    items = items.filter((item) => filter(item));
    if (sort) items.sort(sort);
    if (sort && isFull && loaded.length > 0) {
      // Past the last loaded item there may be others that this page has never heard of.
      const last = loaded.reduce((a, b) => (sort(a, b) > 0 ? a : b));
      items = items.filter((item) => !(sort(item, last) > 0));
    }
    items = items.slice(0, limit);

    const unchanged =
      items.length === this.#items.length && items.every((item, index) => item === this.#items[index]);
    if (!unchanged) this.#items = items;
    return {
      items: this.#items,
      short: isFull && items.length < Math.min(limit, loaded.filter((item) => filter(item)).length),
    };
  }

  #resolve(history: History, item?: Row): Row | null {
    let record = this.#resolved.get(history);
    if (record === undefined) {
      const state = stateOf(item ? merge(history, rendered(this.list.$live, item)) : history);
      this.#resolved.set(history, (record = state.gone ? null : state.record));
    }
    return record;
  }
}
