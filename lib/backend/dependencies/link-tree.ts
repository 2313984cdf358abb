import { getOrAdd } from '../../shared/support/maps.ts';
import type { ValueKind } from '../triggers/values.ts';
import type { Dependency, Link } from './dependencies.ts';

/** How a parent is found from its child. */
export interface Step {
  column: string;
  key: string;
  channel: string;
}

export const stepOf = ({ column, key, parent }: Link): Step => ({ column, key, channel: parent.channel });

/**
 * The dependencies on one table, with a branch for each link that any of them follows. Those of a thousand teams
 * share the same few branches, and each is filed under one of its values: often that at the end of its links.
 */
export class LinkTree<Item> {
  /** The dependencies that pass through here, and how many of them are guards. */
  size = 0;
  guards = 0;
  readonly branches = new Map<string, { step: Step; tree: LinkTree<Item> }>();
  /** The columns that they test here, and how many do. */
  readonly columns = new Map<string, { kind?: ValueKind; uses: number }>();
  /** Those filed here: all, those with no value to go by, and the rest by column and value. */
  readonly filed = new Set<Item>();
  readonly wide = new Set<Item>();
  readonly byColumn = new Map<string, Map<string, Set<Item>>>();

  /** Gives a function that takes it out again. */
  add(item: Item, dependency: Dependency): () => void {
    const isGuard = dependency.guardsFrom !== undefined;
    const places = this.#count(dependency, 1, isGuard);
    // By the value that the fewest share, so that a `status = 'open'` does not gather every team's pages.
    const crowdOf = ({ tree, column, texts }: (typeof places)[number]) =>
      texts.reduce((sum, text) => sum + (tree.byColumn.get(column)?.get(text)?.size ?? 0), 0);
    const [place] = places.sort((one, other) => crowdOf(one) - crowdOf(other));
    const { tree = this, column = '', texts = [] } = place ?? {};
    const byText = place && getOrAdd(tree.byColumn, column, () => new Map<string, Set<Item>>());
    tree.filed.add(item);
    if (!byText) tree.wide.add(item);
    else for (const text of texts) getOrAdd(byText, text, () => new Set<Item>()).add(item);

    return () => {
      tree.filed.delete(item);
      tree.wide.delete(item);
      for (const text of texts)
        if (byText!.get(text)?.delete(item) && byText!.get(text)!.size === 0) byText!.delete(text);
      this.#count(dependency, -1, isGuard);
    };
  }

  *everything(): Iterable<Item> {
    yield* this.filed;
    for (const { tree } of this.branches.values()) yield* tree.everything();
  }

  /** Counts a dependency in or out, and gives the places where it could be filed. */
  #count({ where = {}, via = [] }: Dependency, by: number, isGuard: boolean, link?: Link) {
    this.size += by;
    if (isGuard) this.guards += by;
    for (const column of [
      ...Object.keys(where),
      ...via.map((each) => each.column),
      ...(link ? [link.key] : []),
    ]) {
      const counted = getOrAdd(this.columns, column, () => ({ kind: undefined, uses: 0 }));
      // The newest dependency knows best, should a migration have changed the type.
      if (by > 0)
        counted.kind = link?.kinds && Object.hasOwn(link.kinds, column) ? link.kinds[column] : undefined;
      if ((counted.uses += by) === 0) this.columns.delete(column);
    }
    const places = Object.entries(where).map(([column, texts]) => ({
      tree: this as LinkTree<Item>,
      column,
      texts,
    }));
    for (const each of via) {
      const step = stepOf(each);
      const name = JSON.stringify(step);
      const { tree } = getOrAdd(this.branches, name, () => ({ step, tree: new LinkTree<Item>() }));
      places.push(...tree.#count(each.parent, by, isGuard, each));
      if (tree.size === 0) this.branches.delete(name);
    }
    return places;
  }
}
