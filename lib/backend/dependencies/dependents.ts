import type { Entry } from '../log/entry.ts';
import { getOrAdd } from '../../shared/support/maps.ts';
import { type Change, EVERY_TABLE, isTableChannel } from '../triggers/change.ts';
import { ClaimedChanges } from './claimed-changes.ts';
import type { Dependency } from './dependencies.ts';
import { LinkTree, stepOf } from './link-tree.ts';
import { type KeyRow, Parents, type ParentSource, rowsOf, valuesIn } from './parents.ts';

export type { Parents };

/** Something that follows a channel, and whose data depends on tables. */
export interface Dependent {
  channel: string;
  depends?: readonly Dependency[];
}

/** A change that concerns a dependent. */
export interface Hit<Holder> {
  holder: Holder;
  dependency: Dependency;
  entry: Entry;
  change: Change;
}

type Item<Holder> = Pick<Hit<Holder>, 'holder' | 'dependency'>;

function isWithin({ where = {}, via = [] }: Dependency, row: KeyRow, parents?: Parents): boolean {
  return (
    Object.entries(where).every(([column, texts]) => !row.has(column) || texts.includes(row.get(column)!)) &&
    via.every(
      (link) =>
        parents
          ?.of(stepOf(link), row.get(link.column))
          ?.some((each) => isWithin(link.parent, each, parents)) ?? true,
    )
  );
}

/** The items that these rows may concern. With no rows, any may have changed. */
function* candidates<Item>(
  tree: LinkTree<Item>,
  rows?: readonly KeyRow[],
  parents?: Parents,
): Iterable<Item> {
  if (!rows) return yield* tree.everything();
  yield* tree.wide;
  for (const [column, byText] of tree.byColumn) {
    const values = valuesIn(rows, column);
    for (const text of values.has(undefined) ? byText.keys() : values) yield* byText.get(text!) ?? [];
  }
  for (const branch of tree.branches.values()) {
    const found = [...valuesIn(rows, branch.step.column)].map((value) => parents?.of(branch.step, value));
    yield* candidates(
      branch.tree,
      found.every((each) => each !== undefined) ? found.flat() : undefined,
      parents,
    );
  }
}

/** Finds whom a change concerns, in a time that grows with their number and not with everyone's. */
export class Dependents<Holder extends Dependent> {
  #trees = new Map<string, LinkTree<Item<Holder>>>();
  #removals = new Map<Holder, (() => void)[]>();

  get channels(): string[] {
    return [...this.#trees.keys()];
  }

  add(holder: Holder): void {
    if (!holder.depends) return;
    this.delete(holder);
    const removals = holder.depends.map((dependency) => {
      const tree = getOrAdd(this.#trees, dependency.channel, () => new LinkTree<Item<Holder>>());
      const remove = tree.add({ holder, dependency }, dependency);
      return () => {
        remove();
        if (tree.size === 0) this.#trees.delete(dependency.channel);
      };
    });
    this.#removals.set(holder, removals);
  }

  delete(holder: Holder): void {
    for (const remove of this.#removals.get(holder) ?? []) remove();
    this.#removals.delete(holder);
  }

  /** Finds the parents that `hits` needs for these entries. It makes no query unless a link starts at a changed table. */
  async lookUp(entries: readonly Entry[], source: ParentSource): Promise<Parents> {
    const parents = new Parents();
    const linked = entries.filter(
      ({ audience, channel }) => audience === 'table' && this.#trees.get(channel)?.branches.size,
    );
    if (linked.length === 0) return parents;
    const changed = [...new Set(linked.map(({ channel }) => channel))].map((channel) => ({
      tree: this.#trees.get(channel)!,
      rows: linked.flatMap(
        (entry) => (entry.channel === channel && rowsOf(JSON.parse(entry.body) as Change)) || [],
      ),
    }));
    // The parent may have changed earlier in the child's transaction, but then that change is a hit no later.
    const first = linked.reduce((least, { position }) => Math.min(least, position), Infinity);
    await parents.lookUp(changed, first - 1, source);
    return parents;
  }

  /** The hits of one transaction's entries, in order. Without `parents`, every link matches. */
  *hits(transaction: readonly Entry[], parents?: Parents): Iterable<Hit<Holder>> {
    const claims = new ClaimedChanges(transaction);
    for (const entry of transaction) {
      if (entry.audience !== 'table') continue;
      const names = isTableChannel(entry.channel) ? [entry.channel, EVERY_TABLE] : [entry.channel];
      const trees = names.flatMap((name) => this.#trees.get(name) ?? []);
      if (trees.length === 0) continue;
      const change = JSON.parse(entry.body) as Change;
      const { c: columns = [], r: texts, told } = change;
      const rows = rowsOf(change);

      const isClaimed = ({ holder, dependency: { claimedBy } }: Item<Holder>, place: number) =>
        claimedBy && claims.covers(claimedBy, entry, columns, texts![place]!, holder.channel);
      for (const item of new Set(trees.flatMap((tree) => [...candidates(tree, rows, parents)]))) {
        if (told?.includes(item.holder.channel)) continue;
        if (
          !rows ||
          rows.some((row, place) => isWithin(item.dependency, row, parents) && !isClaimed(item, place))
        )
          yield { ...item, entry, change };
      }
    }
  }
}
