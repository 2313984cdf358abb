/**
 * The index of the dependencies on one table. It leads from a changed row's values to the few dependencies that the
 * row may concern, without a visit to all the others.
 *
 * The root stands for the table, and each branch for a link to a parent table. Dependencies that differ only in their
 * values share the same nodes, so the task pages of a thousand teams make a tree of just two:
 *
 *     tasks ── project_id = id ──> projects
 *                                  team_id: '7' → team 7's pages, '8' → team 8's pages, …
 *
 * A dependency passes through the node of every table that it mentions, but is stored at only one, under the values of
 * one column. That keeps the index small. The price is that it gives candidates, which dependents.ts must test in full.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import type { ValueKind } from '../triggers/values.ts';
import { childColumnOf, type Dependency, type Link } from './dependencies.ts';

/** A link without its conditions: the child's `column` holds the `key` of a row in the table of `channel`. */
export interface Step {
  column: string;
  key: string;
  channel: string;
  /** Changes and lookups give the hash of the key, while the child's column has the plain value. */
  isKeyHashed: boolean;
}

export const stepOf = (link: Link): Step => ({
  column: childColumnOf(link),
  key: link.key,
  channel: link.parent.channel,
  isKeyHashed: link.columnToHash !== undefined,
});

export interface ColumnUse {
  /** Undefined for the kinds that links leave out. */
  kind?: ValueKind;
  uses: number;
}

/** One column of a `where`, with the node of the table that it tests. A dependency can be stored under any of these. */
interface Condition<Item> {
  node: LinkTree<Item>;
  column: string;
  values: string[];
}

/** One node of the index. An `Item` is whatever the caller stores for a dependency. */
export class LinkTree<Item> {
  /** How many dependencies pass through this node. */
  size = 0;
  /** How many of those are guards, for which a lookup must also find the table's earlier rows. */
  guards = 0;
  /** The columns of this table that those dependencies test or join on, which a lookup must therefore select. */
  readonly columns = new Map<string, ColumnUse>();
  readonly branches = new Map<string, { step: Step; tree: LinkTree<Item> }>();

  /** The items stored here that have no `where` at any depth, so that every changed row makes them candidates. */
  readonly unconditional = new Set<Item>();
  /** The other items stored here, by column and then by value. */
  readonly byColumn = new Map<string, Map<string, Set<Item>>>();
  /** All the items stored here. That includes any with an empty list of values, which `byColumn` cannot hold. */
  readonly #items = new Set<Item>();

  /** Stores an item for a dependency, and returns the function that removes it. */
  add(item: Item, dependency: Dependency): () => void {
    const isGuard = dependency.guardsFrom !== undefined;
    const conditions = this.#count(dependency, 1, isGuard);
    // Choose the condition that the fewest items share. Under `status = 'open'`, every team's pages would be
    // candidates for each change to an open task.
    const [rarest] = conditions.sort((one, other) => itemsSharing(one) - itemsSharing(other));
    const removeItem = rarest ? rarest.node.#storeByValue(item, rarest) : this.#storeUnconditional(item);
    return () => {
      removeItem();
      this.#count(dependency, -1, isGuard);
    };
  }

  /** The items of this node and of all its branches. */
  *everything(): Iterable<Item> {
    yield* this.#items;
    for (const { tree } of this.branches.values()) yield* tree.everything();
  }

  #storeUnconditional(item: Item): () => void {
    this.#items.add(item);
    this.unconditional.add(item);
    return () => {
      this.#items.delete(item);
      this.unconditional.delete(item);
    };
  }

  #storeByValue(item: Item, { column, values }: Condition<Item>): () => void {
    const byValue = getOrAdd(this.byColumn, column, () => new Map<string, Set<Item>>());
    this.#items.add(item);
    for (const value of values) getOrAdd(byValue, value, () => new Set<Item>()).add(item);
    return () => {
      this.#items.delete(item);
      for (const value of values) {
        const items = byValue.get(value);
        items?.delete(item);
        if (items?.size === 0) byValue.delete(value);
      }
    };
  }

  /**
   * Counts a dependency in or out at this node and along its links, and so creates and prunes the branches. Returns
   * the conditions that it met on the way. `inboundLink` is the link that led here, which the root does not have.
   */
  #count(dependency: Dependency, delta: 1 | -1, isGuard: boolean, inboundLink?: Link): Condition<Item>[] {
    const { where = {}, via = [] } = dependency;
    this.size += delta;
    if (isGuard) this.guards += delta;

    const columns = [...Object.keys(where), ...via.map(childColumnOf)];
    if (inboundLink) columns.push(inboundLink.key);
    for (const column of columns) this.#countColumn(column, delta, inboundLink?.kinds);

    const conditions = Object.entries(where).map(([column, values]): Condition<Item> => ({
      node: this,
      column,
      values,
    }));
    for (const link of via) {
      const step = stepOf(link);
      const branchId = JSON.stringify(step);
      const { tree } = getOrAdd(this.branches, branchId, () => ({ step, tree: new LinkTree<Item>() }));
      conditions.push(...tree.#count(link.parent, delta, isGuard, link));
      if (tree.size === 0) this.branches.delete(branchId);
    }
    return conditions;
  }

  #countColumn(column: string, delta: 1 | -1, kinds: Link['kinds']): void {
    const use = getOrAdd(this.columns, column, (): ColumnUse => ({ kind: undefined, uses: 0 }));
    // A migration may have changed the column's type, so the kind is taken from the newest dependency.
    if (delta > 0) use.kind = kinds && Object.hasOwn(kinds, column) ? kinds[column] : undefined;
    use.uses += delta;
    if (use.uses === 0) this.columns.delete(column);
  }
}

/** How many items are already stored under a condition's values. */
function itemsSharing<Item>({ node, column, values }: Condition<Item>): number {
  const byValue = node.byColumn.get(column);
  return values.reduce((sum, value) => sum + (byValue?.get(value)?.size ?? 0), 0);
}
