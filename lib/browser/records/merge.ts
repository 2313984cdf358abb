// Works out a record's current state from everything that the tab has learned about it.
//
// A record reaches the browser in props, in events and in the replies to actions, and those arrive in any order, some
// of them twice. Overwriting one value with the next would let a late arrival take the record back in time. So each
// record keeps a short history, ordered by log position, and its state is computed from that history. The result does
// not depend on the order of arrival.
import type { Row } from '../../shared/resources/identity.ts';

/** One thing learned about a record: from props, an action's reply, a handler's `page.assign`, or an event. */
export interface Update {
  source: 'rendered' | 'replied' | 'assigned' | 'created' | 'updated' | 'deleted' | 'left';
  /** An event's position in the log. For the other sources, see `POSITION_OFFSET`. */
  position: number;
  version?: number;
  data: Row;
  /** A render of a watched table. It outranks every earlier update, whatever the versions say. */
  isWatched?: boolean;
}

/**
 * An update that is no event has no position of its own. It sits this far after the last event that it knew of, which
 * is before the next event, since positions in the log are whole numbers.
 */
export const POSITION_OFFSET = { assigned: 0.25, rendered: 0.5, replied: 0.75 };

/** The updates of one record that can still matter, by position. They are a handful, however many have arrived. */
export type History = readonly Update[];

export interface RecordState {
  /** A record that is gone keeps its last values, for the page to show until it has rendered again. */
  record: Row;
  /** It was deleted, or has left the channel. */
  gone: boolean;
  /** Its last event has a lower version than an earlier update, so only a render can tell which state is the later. */
  doubtful: boolean;
}

const isEnding = ({ source }: Update) => source === 'deleted' || source === 'left';
const isWrite = ({ source }: Update) => source === 'created' || source === 'updated';
const isRender = ({ source }: Update) => source === 'rendered';

/** False if either has no version, since every comparison with NaN is false. */
const hasLowerVersion = (update: Update, other: Update) => (update.version ?? NaN) < (other.version ?? NaN);

const hasAllFields = (wide: Row, narrow: Row) => Object.keys(narrow).every((field) => field in wide);

/** Whether `next` says all that `last` says and is at least as new, so that `last` need not be kept. */
function supersedes(next: Update, last: Update): boolean {
  if (next.source !== last.source || next.position < last.position) return false;
  const isAsNew = next.version === last.version || hasLowerVersion(last, next);
  return isEnding(next) || (isAsNew && hasAllFields(next.data, last.data));
}

/** Adds an update. Any order and any repetition of the same updates give the same `stateOf`. */
export function merge(history: History = [], update: Update): History {
  if (history.some((known) => supersedes(known, update) && known.position > update.position)) return history;
  const kept = history.filter((known) => !supersedes(update, known));
  return [...kept, update].sort((a, b) => a.position - b.position);
}

/**
 * A higher version usually wins, but versions can go back, as after a restore or a manual `update`. So an update is
 * dropped if a later render has a lower version and can be trusted: its table is watched, or an event went back too.
 * An action's reply has no exact position, so it is dropped only along with the update of the same version.
 */
function withoutOutranked(updates: Update[]): Update[] {
  const outranked = updates.filter((update, index) => {
    if (update.source === 'replied') return false;
    const wentBack = updates.slice(index + 1).filter((later) => hasLowerVersion(later, update));
    return wentBack.some(({ isWatched }) => isWatched) || (wentBack.some(isWrite) && wentBack.some(isRender));
  });
  const isDropped = (update: Update) =>
    update.source === 'replied'
      ? outranked.some(({ version }) => version === update.version)
      : outranked.includes(update);
  return updates.filter((update) => !isDropped(update));
}

/** Lays the updates over each other, the lowest version first. An update with no version keeps its place in the log. */
function overlay(updates: Update[]): Row {
  let highest = -Infinity;
  const ranked = updates.map(({ version, data }) => {
    highest = Math.max(highest, version ?? highest);
    return { rank: version ?? highest, data };
  });
  // Not a subtraction, which gives NaN for two ranks of -Infinity.
  ranked.sort((a, b) => Number(a.rank > b.rank) - Number(a.rank < b.rank));
  // A whole row is used as it is, so that a record that has not changed stays the same object.
  return ranked.reduce<Row>((row, { data }) => (hasAllFields(data, row) ? data : { ...row, ...data }), {});
}

/**
 * Whether an update that lies after a deletion brings the record back. A new record with the same key does, and so
 * does a render that found one. An update that was only broadcast late must not, and is told by its version.
 */
function revives({ source, version }: Update, ending: Update): boolean {
  if (source === 'rendered' || source === 'created') return true;
  const isFromBefore = (version ?? NaN) <= (ending.version ?? NaN);
  return source !== 'assigned' && !isFromBefore;
}

export function stateOf(history: History): RecordState {
  const endingIndex = history.findLastIndex(isEnding);
  const ending = history[endingIndex];
  const sinceEnding = withoutOutranked(history.slice(endingIndex + 1));
  if (ending && !sinceEnding.some((update) => revives(update, ending)))
    return { record: overlay(history.filter((update) => !isEnding(update))), gone: true, doubtful: false };

  const stored = sinceEnding.filter((update) => isWrite(update) || isRender(update));
  const last = stored.at(-1);
  const doubtful =
    last !== undefined && isWrite(last) && stored.some((update) => hasLowerVersion(last, update));
  return { record: overlay(sinceEnding), gone: false, doubtful };
}
