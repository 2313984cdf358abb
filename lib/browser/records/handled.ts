// Which of a channel's events the tab has handled, so that it runs its handlers once for each event.
//
// A single cursor would not do. Hooks bring tickets from different positions, as when Back restores old props, so the
// tab may have handled the newer events and not the older ones. It keeps a few ranges of positions instead.

/** Ranges that neither overlap nor touch, in no order. Each excludes its first position and includes its second. */
export type Handled = readonly (readonly [after: number, upTo: number])[];

/** Adds a range, and joins it with the ranges that it overlaps or touches. */
export function extend(handled: Handled, after: number, upTo: number): Handled {
  if (upTo <= after) return handled;
  const apart = handled.filter(([from, to]) => to < after || from > upTo);
  const joined = handled.filter((range) => !apart.includes(range));
  const ends = [after, upTo, ...joined.flat()];
  return [...apart, [Math.min(...ends), Math.max(...ends)]];
}

export const includes = (handled: Handled, position: number) =>
  handled.some(([after, upTo]) => after < position && position <= upTo);

/** How far the events after a position have been handled without a gap. */
export const reach = (handled: Handled, position: number) =>
  handled.find(([after, upTo]) => after <= position && position <= upTo)?.[1] ?? position;

/** Cuts the ranges off, so that they include only what is after a position. */
export const dropBefore = (handled: Handled, position: number): Handled =>
  handled.filter(([, upTo]) => upTo > position).map(([after, upTo]) => [Math.max(after, position), upTo]);
