import pg from 'pg';
import type { Entry } from '../log/entry.ts';
import type { LogDatabase } from '../log/log-database.ts';
import { getOrAdd, groupBy } from '../../shared/support/maps.ts';
import type { Change } from '../triggers/change.ts';
import { valueSql } from '../triggers/values.ts';
import { tableOf } from './dependencies.ts';
import type { LinkTree, Step } from './link-tree.ts';
import { readChanges } from './read-changes.ts';

/** A lookup that finds more rows than this, beyond one for each value, is taken to match everything. */
const MAX_ROWS = 5000;

/** A row's values as the trigger writes them. A column that it lacks, as after a rename, may hold anything. */
export type KeyRow = ReadonlyMap<string, string>;

export const rowsOf = ({ c: columns = [], r: rows }: Change): KeyRow[] | undefined =>
  rows?.map((row) => new Map(columns.map((column, place) => [column, row[place]!])));

export interface ParentSource {
  store: LogDatabase;
  sequence(): Promise<{ head: number }>;
}

/** Changed rows, or their parents, with the dependencies that go on from them. */
interface Reached {
  tree: LinkTree<unknown>;
  rows: readonly KeyRow[];
}

export const valuesIn = (rows: readonly KeyRow[], column: string) =>
  new Set(rows.map((row) => row.get(column)));

/**
 * The parents of one batch's changed rows, as they are now. That is enough to find the pages to render: one that
 * depended on a parent which has since moved or gone hears of that change itself.
 */
export class Parents {
  /** By table and key, then by value. Null where the lookup failed. */
  #found = new Map<string, Map<string, KeyRow[] | null>>();
  /** By table: its rows before and after each change since the batch began. Null if some are not known. */
  #past = new Map<string, KeyRow[] | null>();
  #pastByKey = new Map<string, Map<string | undefined, KeyRow[]>>();

  /** The parents of a row that has this value. Undefined if they may be any. */
  of({ channel, key }: Step, value: string | undefined): KeyRow[] | undefined {
    const name = `${channel}\0${key}`;
    const now = value === undefined ? undefined : this.#found.get(name)?.get(value);
    const past = this.#past.get(channel);
    if (!now || past === null) return undefined;
    if (!past) return now;
    const byKey = getOrAdd(this.#pastByKey, name, () => groupBy(past, (row) => row.get(key)));
    return [...now, ...(byKey.get(value) ?? []), ...(byKey.get(undefined) ?? [])];
  }

  /** Follows every link from these rows, whose changes come after the position `after`. Never rejects. */
  async lookUp(changed: Reached[], after: number, source: ParentSource): Promise<void> {
    const { store } = source;
    const guarded = new Set<string>();
    // A guard must trip at the child's own change, so it needs the parents as they were then, which the log tells.
    // Those have parents in their turn.
    while ((await this.#follow(changed, store, guarded)) && guarded.size > 0) {
      const entries = await source
        .sequence()
        .then(({ head }) => readChanges(store, [...guarded], after, head))
        .catch(() => undefined);
      this.#remember(guarded, entries);
    }
  }

  /** Says whether it had anything to look up. */
  async #follow(changed: Reached[], store: LogDatabase, guarded: Set<string>): Promise<boolean> {
    const columns = columnsByTable(changed.map(({ tree }) => tree));
    let asked = false;
    for (let level = changed; level.length > 0;) {
      const steps = level.flatMap(({ tree, rows }) =>
        [...tree.branches.values()].map((branch) => ({
          ...branch,
          values: [...valuesIn(rows, branch.step.column)],
        })),
      );
      const missing = new Map<string, { step: Step; values: Set<string> }>();
      for (const { step, tree, values } of steps) {
        if (tree.guards > 0 && values.length > 0) guarded.add(step.channel);
        const name = `${step.channel}\0${step.key}`;
        for (const value of values)
          if (value !== undefined && !this.#found.get(name)?.has(value))
            getOrAdd(missing, name, () => ({ step, values: new Set<string>() })).values.add(value);
      }
      asked ||= missing.size > 0;
      await Promise.all(
        [...missing].map(async ([name, { step, values }]) => {
          const rows = await findRows(store, step, [...values], columns.get(name));
          const found = getOrAdd(this.#found, name, () => new Map<string, KeyRow[] | null>());
          for (const value of values) found.set(value, rows ? [] : null);
          for (const row of rows ?? []) found.get(row.get(step.key)!)?.push(row);
        }),
      );
      level = steps.map(({ step, tree, values }) => ({
        tree,
        rows: values.flatMap((value) => this.of(step, value) ?? []),
      }));
    }
    return asked;
  }

  #remember(channels: Set<string>, entries: Entry[] | undefined): void {
    this.#pastByKey.clear();
    for (const channel of channels) {
      const changes = entries?.filter((entry) => entry.channel === channel && entry.audience === 'table');
      const rows = changes?.map(({ body }) => rowsOf(JSON.parse(body) as Change));
      this.#past.set(channel, rows?.every((each) => each !== undefined) ? rows.flat() : null);
    }
  }
}

type Columns = LinkTree<unknown>['columns'];

/** What the branches want of each table that they find by one key, so that one query serves them all. */
function columnsByTable(trees: LinkTree<unknown>[], all = new Map<string, Columns>()): Map<string, Columns> {
  for (const { step, tree } of trees.flatMap(({ branches }) => [...branches.values()])) {
    const name = `${step.channel}\0${step.key}`;
    all.set(name, new Map([...(all.get(name) ?? []), ...tree.columns]));
    columnsByTable([tree], all);
  }
  return all;
}

/** Undefined if there are too many, or if a lock, row security or a lack of rights is in the way. */
async function findRows(store: LogDatabase, { channel, key }: Step, values: string[], columns?: Columns) {
  // The branch came with a page that subscribed during the lookup.
  if (!columns?.has(key)) return undefined;
  // The trigger writes a null as '', which only a text can also be.
  const wanted = columns.get(key)!.kind === 'text' ? values : values.filter((value) => value !== '');
  if (wanted.length === 0) return [];
  const names = [...columns.keys()];
  const texts = [...columns].map(
    ([name, { kind = 'text' }]) => `${valueSql(kind, `t.${pg.escapeIdentifier(name)}`)} collate "C"`,
  );
  const limit = MAX_ROWS + wanted.length;
  try {
    const rows = await store.queryApp<{ row: string }>(
      `select distinct to_json(array[${texts.join(', ')}])::text as row from ${tableOf(channel)} t
       where t.${pg.escapeIdentifier(key)} = any($1) limit ${limit + 1}`,
      [wanted],
    );
    if (rows.length > limit) return undefined;
    return rowsOf({ o: '', c: names, r: rows.map(({ row }) => JSON.parse(row) as string[]) });
  } catch {
    return undefined;
  }
}
