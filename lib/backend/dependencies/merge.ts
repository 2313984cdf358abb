/**
 * Shortens a page's list of dependencies, which has to fit in its ticket. A query in a loop gives many dependencies
 * that differ only in their values, and those become one.
 *
 * Merging can widen. `a = 1 and b = 2` with `a = 3 and b = 4` gives `a in (1, 3) and b in (2, 4)`, which also selects
 * a row with `a = 1 and b = 4`.
 */
import { groupBy } from '../../shared/support/maps.ts';
import { EVERY_TABLE, isTableChannel } from '../triggers/change.ts';
import { type Dependency, isNarrow } from './dependencies.ts';

/** Merges the dependencies of each shape, and drops those that a dependency on a whole table makes redundant. */
export function merge(depends: readonly Dependency[]): Dependency[] {
  const byShape = groupBy(depends, (dependency) => JSON.stringify(shapeOf(dependency)));
  const merged = [...byShape.values()].map(union);
  const wholeTables = merged.filter((dependency) => !isNarrow(dependency));
  const isRedundant = (dependency: Dependency) =>
    wholeTables.some((whole) => whole !== dependency && covers(whole, dependency));
  return merged.filter((dependency) => !isRedundant(dependency));
}

/** Everything about a dependency except the values in its `where`, and in its parents'. */
function shapeOf(dependency: Dependency): unknown {
  const { channel, where = {}, via = [], from, guardsFrom, claimedBy, record } = dependency;
  return [
    [channel, from, guardsFrom, claimedBy, record],
    Object.keys(where).sort(),
    via.map(({ column, columnToHash, key, parent }) => [column, columnToHash, key, shapeOf(parent)]),
  ];
}

/** One dependency that has all the values of several dependencies of the same shape. */
function union(group: Dependency[]): Dependency {
  const first = group[0]!;
  if (group.length === 1) return first;
  const valuesOf = (column: string) => [...new Set(group.flatMap(({ where }) => where![column]!))];
  const parentsAt = (index: number) => group.map(({ via }) => via![index]!.parent);
  return {
    ...first,
    where:
      first.where && Object.fromEntries(Object.keys(first.where).map((column) => [column, valuesOf(column)])),
    via: first.via?.map((link, index) => ({ ...link, parent: union(parentsAt(index)) })),
  };
}

/** Whether `whole`, which is on all rows of a table or on every table, does everything that `other` does. */
function covers(whole: Dependency, other: Dependency): boolean {
  const includesTable =
    whole.channel === other.channel || (whole.channel === EVERY_TABLE && isTableChannel(other.channel));
  // Without `from`, changes count from the ticket's position, which is later than any `from`.
  const startsNoLater = (whole.from ?? Infinity) <= (other.from ?? Infinity);
  const guardsAlike = whole.guardsFrom === other.guardsFrom;
  // With `claimedBy`, `whole` ignores some changes. With `record`, `other` also reports its record's deletion.
  return includesTable && startsNoLater && guardsAlike && !whole.claimedBy && !other.record;
}
