import { groupBy } from '../../shared/support/maps.ts';
import { EVERY_TABLE, isTableChannel } from '../triggers/change.ts';
import { type Dependency, isNarrow } from './dependencies.ts';

/** All of a dependency but its values. */
const shapeOf = ({
  channel,
  where = {},
  via = [],
  from,
  guardsFrom,
  claimedBy,
  record,
}: Dependency): unknown => [
  [channel, from, guardsFrom, claimedBy, record],
  Object.keys(where).sort(),
  via.map(({ column, key, parent }) => [column, key, shapeOf(parent)]),
];

/** One dependency that covers several of one shape. */
function union(group: Dependency[]): Dependency {
  const first = group[0]!;
  if (group.length === 1) return first;
  const textsOf = (column: string) => [...new Set(group.flatMap(({ where }) => where![column]!))];
  return {
    ...first,
    where:
      first.where && Object.fromEntries(Object.keys(first.where).map((column) => [column, textsOf(column)])),
    via: first.via?.map((link, place) => ({
      ...link,
      parent: union(group.map(({ via }) => via![place]!.parent)),
    })),
  };
}

/** Whether `whole`, which is on all of a table or on every table, leaves nothing for the other to add. */
const covers = (whole: Dependency, { channel, from, guardsFrom, record }: Dependency) =>
  (whole.channel === channel || (whole.channel === EVERY_TABLE && isTableChannel(channel))) &&
  (whole.from ?? Infinity) <= (from ?? Infinity) &&
  whole.guardsFrom === guardsFrom &&
  !whole.claimedBy &&
  !record;

/** Makes one of those that differ only in their values, as from a query in a loop, and drops those that add nothing. */
export function merge(depends: readonly Dependency[]): Dependency[] {
  const groups = groupBy(depends, (dependency) => JSON.stringify(shapeOf(dependency)));
  const merged = [...groups.values()].map(union);
  const wholes = merged.filter((each) => !isNarrow(each));
  return merged.filter((each) => !wholes.some((whole) => whole !== each && covers(whole, each)));
}
