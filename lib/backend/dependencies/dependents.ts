/**
 * Answers the relay's question about each change: whose data has it made stale?
 *
 * A relay may hold tens of thousands of subscriptions, so testing every one against every change would be too slow.
 * `Dependents` keeps an index for each table (link-tree.ts), and the work grows with the number of dependents that a
 * change concerns. A batch of log entries is handled in two steps:
 *
 * 1. `lookUp` asks the database for the parents of the changed rows (parents.ts). A task's change names its project,
 *    for example, and a page that shows team 7's tasks needs to know that project's team.
 * 2. `hits` runs for each transaction, and makes no query. It takes candidates from the index, tests each against the
 *    changed rows, and leaves out the changes that a broadcast has already delivered (claimed-changes.ts).
 *
 * Whatever is not known counts as a match, so doubt costs a render and never leaves a page stale.
 */
import { getOrAdd, groupBy } from '../../shared/support/maps.ts';
import type { Entry } from '../log/entry.ts';
import { type Change, EVERY_TABLE, isTableChannel } from '../triggers/change.ts';
import { ClaimedChanges } from './claimed-changes.ts';
import type { Dependency } from './dependencies.ts';
import { LinkTree, stepOf } from './link-tree.ts';
import { type KeyRow, Parents, type ParentSource, rowsOf, valuesIn } from './parents.ts';

export type { Parents };

/** Something that follows a channel, and whose data depends on tables. In a relay, this is a subscription. */
export interface Dependent {
  channel: string;
  depends?: readonly Dependency[];
}

/** One dependency of one dependent. The index holds these. */
interface HeldDependency<Holder> {
  holder: Holder;
  dependency: Dependency;
}

/** A change that matches a dependency, and so makes its holder stale. */
export interface Hit<Holder> extends HeldDependency<Holder> {
  entry: Entry;
  /** The entry's body, parsed. */
  change: Change;
}

export class Dependents<Holder extends Dependent> {
  /** The index of each channel that has dependents. */
  #trees = new Map<string, LinkTree<HeldDependency<Holder>>>();
  /** For each holder, the functions that take its dependencies out of the indexes. */
  #removers = new Map<Holder, (() => void)[]>();

  /** The channels on which anyone depends. */
  get channels(): string[] {
    return [...this.#trees.keys()];
  }

  /** Adding a holder again replaces its earlier dependencies. */
  add(holder: Holder): void {
    if (!holder.depends) return;
    this.delete(holder);
    const removers = holder.depends.map((dependency) => {
      const tree = getOrAdd(this.#trees, dependency.channel, () => new LinkTree<HeldDependency<Holder>>());
      const removeFromTree = tree.add({ holder, dependency }, dependency);
      return () => {
        removeFromTree();
        if (tree.size === 0) this.#trees.delete(dependency.channel);
      };
    });
    this.#removers.set(holder, removers);
  }

  delete(holder: Holder): void {
    for (const remove of this.#removers.get(holder) ?? []) remove();
    this.#removers.delete(holder);
  }

  /** Finds the parents that `hits` needs for these entries. It makes no query unless a link starts at a changed table. */
  async lookUp(entries: readonly Entry[], source: ParentSource): Promise<Parents> {
    const parents = new Parents();
    const hasLinks = (channel: string) => (this.#trees.get(channel)?.branches.size ?? 0) > 0;
    const linked = entries.filter(({ audience, channel }) => audience === 'table' && hasLinks(channel));
    if (linked.length === 0) return parents;

    const changedTables = [...groupBy(linked, (entry) => entry.channel)].map(([channel, changes]) => ({
      tree: this.#trees.get(channel)!,
      rows: changes.flatMap(({ body }) => rowsOf(JSON.parse(body) as Change) ?? []),
    }));
    // The parents' history is needed only from the first change to a child. A parent may have changed before that,
    // even in the child's own transaction. But holders depend on the parents too, so that change is a hit by itself,
    // and comes no later than the child's.
    const firstPosition = linked.reduce((least, { position }) => Math.min(least, position), Infinity);
    await parents.lookUp(changedTables, firstPosition - 1, source);
    return parents;
  }

  /** The hits of one transaction's entries, in the log's order. Without `parents`, every link matches. */
  *hits(transaction: readonly Entry[], parents?: Parents): Iterable<Hit<Holder>> {
    const claims = new ClaimedChanges(transaction);
    for (const entry of transaction) {
      if (entry.audience !== 'table') continue;
      const trees = this.#treesFor(entry.channel);
      if (trees.length === 0) continue;
      const change = JSON.parse(entry.body) as Change;
      const rows = rowsOf(change);

      const makesStale = ({ holder, dependency }: HeldDependency<Holder>): boolean => {
        if (change.told?.includes(holder.channel)) return false;
        // A change that lists no rows, such as a TRUNCATE, may have changed any row.
        if (!rows) return true;
        const { claimedBy } = dependency;
        return rows.some((row) => {
          if (!selects(dependency, row, parents)) return false;
          const wasBroadcast = claimedBy && claims.covers(claimedBy, entry, row, holder.channel);
          return !wasBroadcast;
        });
      };

      // The index gives a candidate once for each of its values that changed.
      const candidates = new Set(trees.flatMap((tree) => [...candidatesIn(tree, rows, parents)]));
      for (const candidate of candidates) {
        if (makesStale(candidate)) yield { ...candidate, entry, change };
      }
    }
  }

  /** A table's change also concerns those who depend on every table. A change on a resource's channel does not. */
  #treesFor(channel: string): LinkTree<HeldDependency<Holder>>[] {
    const channels = isTableChannel(channel) ? [channel, EVERY_TABLE] : [channel];
    return channels.flatMap((name) => this.#trees.get(name) ?? []);
  }
}

/**
 * The items of an index that these rows may concern. Each item is indexed by just one of its conditions, so the caller
 * must still test the others. If `rows` is undefined, any row may have changed.
 */
function* candidatesIn<Item>(
  tree: LinkTree<Item>,
  rows: readonly KeyRow[] | undefined,
  parents: Parents | undefined,
): Iterable<Item> {
  if (!rows) {
    yield* tree.everything();
    return;
  }
  yield* tree.unconditional;
  for (const [column, byValue] of tree.byColumn) {
    const changedValues = valuesIn(rows, column);
    // A row that lacks the column may hold any value there.
    const values = changedValues.has(undefined) ? byValue.keys() : changedValues;
    for (const value of values) yield* byValue.get(value!) ?? [];
  }
  for (const { step, tree: parentTree } of tree.branches.values()) {
    const found = [...valuesIn(rows, step.column)].map((value) => parents?.of(step, value));
    const parentRows = found.every((each) => each !== undefined) ? found.flat() : undefined;
    yield* candidatesIn(parentTree, parentRows, parents);
  }
}

/** Whether a row meets all of a dependency's conditions. A condition that cannot be tested counts as met. */
function selects({ where = {}, via = [] }: Dependency, row: KeyRow, parents: Parents | undefined): boolean {
  for (const [column, texts] of Object.entries(where)) {
    const value = row.get(column);
    if (value !== undefined && !texts.includes(value)) return false;
  }
  for (const link of via) {
    const step = stepOf(link);
    const parentRows = parents?.of(step, row.get(step.column));
    if (parentRows && !parentRows.some((parent) => selects(link.parent, parent, parents))) return false;
  }
  return true;
}
