// Keeps a list that the server rendered up to date from its channel's events, without running its query again.
//
// The browser knows only the rows that were loaded and those that events have brought since. The options repeat the
// query's order, limit, offset and condition, which is usually enough to place a row. Where the answer depends on rows
// that the browser has never seen, such as the row that moves up into a full page, the list asks for a render.
import type { Row } from '../../shared/resources/identity.ts';
import type { LiveList } from '../../shared/resources/live.ts';
import { type History, merge, POSITION_OFFSET, type RecordState, stateOf, type Update } from './merge.ts';
import { idOf, recordId, rendered } from './record-id.ts';
import type { ChannelState } from './record-store.ts';

export interface ListOptions<View> {
  /** The order of the query that loaded the list. Without it, new items go at the end. */
  sort?(a: View, b: View): number;
  /** The limit of that query. A list that was loaded full renders again when it runs short. */
  limit?: number;
  /** The offset of that query, 0 included. A later page renders again when a change may have shifted it. */
  offset?: number;
  /** The part of the query's condition that the topic does not cover, such as a page's cursor. */
  filter?(item: View): unknown;
}

/** Props and replies may be another list's, so only the other updates can bring a row into this list. */
const isFromEvent = ({ source }: Update) => source !== 'rendered' && source !== 'replied';

/** One rendered list. An item that has not changed stays the same object, and so does the array if no item has. */
export class ListView {
  #loaded: Map<string, Row>;
  /** A history is never changed in place, so the state that it gives is computed once. */
  #states = new WeakMap<History, RecordState>();
  /** What `current` last returned. */
  #items: Row[];

  constructor(private readonly list: LiveList<Row>) {
    this.#loaded = new Map(list.items.map((item) => [idOf(list.$live, item), item]));
    this.#items = list.items;
  }

  /**
   * The items to show. `edit` lays optimistic edits over the confirmed items, which it gets by id.
   * `needsRender` says that only the server can tell what the list holds.
   */
  current(
    records: ChannelState['records'],
    options: ListOptions<Row>,
    edit?: (items: Map<string, Row>) => Row[],
  ) {
    const { limit = Infinity, filter = () => true } = options;
    const loaded = this.list.items;
    const { confirmed, needsRender } = this.#confirmed(records, options);
    const arranged = this.#arrange([...confirmed.values()], options);
    // A list that was loaded full has lost an item, and the server may have another to fill the place.
    const hasRunShort =
      loaded.length >= limit &&
      arranged.length < Math.min(limit, loaded.filter((item) => filter(item)).length);
    const items = edit ? this.#arrange(edit(confirmed), options) : arranged;
    if (items.length !== this.#items.length || items.some((item, index) => item !== this.#items[index]))
      this.#items = items;
    return { items: this.#items, needsRender: needsRender || hasRunShort };
  }

  /** The rows that belong on this page by what the server has sent, by id and in no order. */
  #confirmed(records: ChannelState['records'], { sort, limit = Infinity, offset, filter }: ListOptions<Row>) {
    const { items: loaded, $live } = this.list;
    const isFull = loaded.length >= limit;
    const isLaterPage = Boolean(offset);
    /** The app gave a limit and no offset, so nothing says that this is the first page. */
    const mayBeLaterPage = offset === undefined && limit < Infinity;
    const first = sort && loaded[0];
    const last = sort && this.#lastLoaded(sort);
    // With no order or no item to compare with, any row may sort before this page.
    const sortsBeforePage = (row: Row) => !first || sort!(row, first) < 0;
    const sortsAfterPage = (row: Row) => isFull && (!sort || (last && sort(row, last) > 0));
    const confirmed = new Map<string, Row>();
    let needsRender = $live.doubtful ?? false;

    // First, the rows that were loaded.
    for (const [id, item] of this.#loaded) {
      const history = records.get(id);
      if (!history) {
        confirmed.set(id, item);
        continue;
      }
      const { record, gone, doubtful } = this.#stateOf(history, item);
      if (gone) continue;
      confirmed.set(id, record);
      // A row that moves to an earlier page pushes another row from there onto this page.
      if (doubtful || (isLaterPage && sort && sortsBeforePage(record))) needsRender = true;
    }

    // Then the other rows of this resource that have had an event since the list was loaded.
    const idPrefix = recordId($live.resource ?? '', '');
    const loadedAt = $live.position + POSITION_OFFSET.rendered;
    for (const [id, history] of records) {
      if (this.#loaded.has(id) || !id.startsWith(idPrefix)) continue;
      const events = history.filter((update) => update.position > loadedAt && isFromEvent(update));
      if (events.length === 0) continue;
      const { record, gone, doubtful } = this.#stateOf(history);
      const isNew = events.some(({ source }) => source === 'created');

      if (gone) {
        // A row that came and went has changed nothing. An older row shifts this page if it was on an earlier one.
        if (isNew) continue;
        const deletion = limit < Infinity && !filter && events.find(({ source }) => source === 'deleted');
        if (isLaterPage || (deletion && first && sortsBeforePage(deletion.data))) needsRender = true;
        continue;
      }
      if ((filter && !filter(record)) || sortsAfterPage(record)) continue;

      // A row that existed and was not loaded may be on an earlier page. On a page that is known to be a later one, so
      // may a new row that sorts before it. Such a row is not shown until a render has placed it.
      const isWithheld = isLaterPage ? !isNew || sortsBeforePage(record) : !isNew && mayBeLaterPage;
      if (!isWithheld) confirmed.set(id, record);
      // A page that is not full may be the only page or the last. A new row at its top is shown, and a render checks it.
      const needsCheck = mayBeLaterPage && !isFull && !filter && sort && sortsBeforePage(record);
      if (doubtful || isWithheld || needsCheck) needsRender = true;
    }
    return { confirmed, needsRender };
  }

  /** Filters, sorts and cuts the rows as the query would. */
  #arrange(rows: Row[], { sort, limit = Infinity, filter = () => true }: ListOptions<Row>): Row[] {
    // Past the last item of a list that was loaded full, there may be rows that this page has never heard of. So a row
    // that has moved there is left out.
    const last = sort && this.list.items.length >= limit ? this.#lastLoaded(sort) : undefined;
    const items = rows.filter((item) => filter(item) && !(last && sort!(item, last) > 0));
    if (sort) items.sort(sort);
    return items.slice(0, limit);
  }

  #lastLoaded(sort: (a: Row, b: Row) => number): Row | undefined {
    const { items } = this.list;
    if (items.length === 0) return undefined;
    return items.reduce((a, b) => (sort(a, b) > 0 ? a : b));
  }

  /** `item` is the row as this list loaded it, which the store may not have yet. */
  #stateOf(history: History, item?: Row): RecordState {
    if (!this.#states.has(history))
      this.#states.set(history, stateOf(item ? merge(history, rendered(this.list.$live, item)) : history));
    return this.#states.get(history)!;
  }
}
