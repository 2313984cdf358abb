import type { Row } from '../core/identity.ts';

/** One thing learned about a record: from props, an event, an action's reply or a handler. */
export interface Update {
  source: 'rendered' | 'replied' | 'assigned' | 'created' | 'updated' | 'deleted' | 'left';
  /** An event's position. What is not an event sits a fraction after the last event that it knew of. */
  position: number;
  version?: number;
  data: Row;
  /** A render that outranks all that came before it, whatever the versions say. */
  sure?: boolean;
}

/** The updates of one record that can still matter, by position. A handful, however many have come. */
export type History = readonly Update[];

const isEnding = ({ source }: Pick<Update, 'source'>) => source === 'deleted' || source === 'left';

const covers = (wide: Row, narrow: Row) => Object.keys(narrow).every((field) => field in wide);

function outdates(next: Update, last: Update): boolean {
  if (next.source !== last.source || next.position < last.position) return false;
  const isNewer = next.version === last.version || (next.version ?? NaN) > (last.version ?? NaN);
  return isEnding(next) || (isNewer && covers(next.data, last.data));
}

/** Adds an update. Any order and any repetition of the same updates give the same `stateOf`. */
export function merge(history: History = [], update: Update): History {
  if (history.some((known) => outdates(known, update) && known.position > update.position)) return history;
  const merged = [...history.filter((known) => !outdates(update, known)), update];
  return sinceSureRender(merged.sort((a, b) => a.position - b.position));
}

/** An action's reply may be newer than its place says, so one with a higher version stays. */
function sinceSureRender(history: Update[]): History {
  const at = history.findLastIndex(({ sure }) => sure);
  const isNewerReply = ({ source, version = NaN }: Update) =>
    source === 'replied' && version > (history[at]!.version ?? NaN);
  return at > 0 ? history.filter((update, index) => index >= at || isNewerReply(update)) : history;
}

/** Lays the updates over each other, oldest version first. One without a version keeps its place in the log. */
function fold(updates: Update[]): Row {
  let highest = -Infinity;
  return updates
    .map(({ version, data }) => {
      highest = Math.max(highest, version ?? highest);
      return { rank: version ?? highest, data };
    })
    .sort((a, b) => Number(a.rank > b.rank) - Number(a.rank < b.rank))
    .reduce<Row>((record, { data }) => (covers(data, record) ? data : { ...record, ...data }), {});
}

/** What the record is now. One that is gone keeps its last values, for the page to show until it leaves. */
export function stateOf(history: History): { record: Row; gone: boolean } {
  const end = history.findLastIndex(isEnding);
  const ending = history[end];
  const since = history.slice(end + 1);
  // An update that was broadcast late must not undo a deletion; a new record with the same key does.
  const revives = ({ source, version }: Update) =>
    source === 'rendered' ||
    source === 'created' ||
    (source !== 'assigned' && !((version ?? NaN) <= (ending?.version ?? NaN)));
  const gone = ending !== undefined && !since.some(revives);
  return { record: fold(gone ? history.filter((update) => !isEnding(update)) : since), gone };
}
