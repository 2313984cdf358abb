/**
 * Looks up the parents of one batch's changed rows, so that links can be tested. A task's change names only its
 * project, while a page may depend on the tasks of team 7. The relay therefore asks the database for that project's
 * team. It makes one query for each parent table and key at each depth, however many pages are open.
 *
 * The database gives the parents as they are at the lookup, which is later than the change. That is enough to find the
 * pages to render. If a parent has moved or gone in between, the pages that depended on it hear of that change itself.
 *
 * It is not enough for a guard, which must stop events at the child's own change and no later. So where a guard follows
 * a link, the parent table's recent changes are read from the log, and every state that they show counts as a parent.
 *
 * A lookup never fails. Parents that could not be found out are unknown, and an unknown parent matches every link. That
 * renders other tenants' pages too, so the developer is told once.
 */
import pg from 'pg';
import { getOrAdd, groupBy } from '../../shared/support/maps.ts';
import { isLocked } from '../database/locks.ts';
import { isForbidden, sqlStateOf } from '../database/query.ts';
import type { Entry } from '../log/entry.ts';
import type { LogDatabase } from '../log/log-database.ts';
import { type Diagnostics, messageOf } from '../operator/diagnostics.ts';
import type { Change } from '../triggers/change.ts';
import { columnOfField, digestText, valueSql } from '../triggers/values.ts';
import { tableOf } from './dependencies.ts';
import type { ColumnUse, LinkTree, Step } from './link-tree.ts';
import { readChanges } from './read-changes.ts';

/** A query may find one row for each value, and this many more. Past that, the parents count as unknown. */
const MAX_EXTRA_ROWS = 5000;
const QUERY_CANCELED = '57014';

/**
 * A row's values by column, spelt as the trigger writes them. A column that is missing, as after a rename, may hold
 * any value.
 */
export type KeyRow = ReadonlyMap<string, string>;

const keyRowOf = (columns: string[], texts: string[]): KeyRow =>
  new Map(columns.map((column, index) => [column, texts[index]!]));

/** A change's rows, before and after. Undefined if it lists none, so that any row may have changed. */
export const rowsOf = ({ c: columns = [], r: rows }: Change): KeyRow[] | undefined =>
  rows?.map((texts) => keyRowOf(columns, texts));

/** The distinct values of a column. They include undefined if some row lacks the column. */
export const valuesIn = (rows: readonly KeyRow[], column: string) =>
  new Set(rows.map((row) => row.get(column)));

/** Where parents are read: the app's tables and the log, and the log's latest position. */
export interface ParentSource {
  store: LogDatabase;
  sequence(): Promise<{ head: number }>;
  diagnostics: Diagnostics;
}

/** Rows of one table, with that table's node in the index. The node's branches are the links to follow from them. */
interface RowsAtNode {
  tree: LinkTree<unknown>;
  rows: readonly KeyRow[];
}

/** Steps that find the same table by the same key have one id, and share a query and its results. */
const lookupIdOf = ({ channel, key }: Step) => `${channel}\0${key}`;

/** A parent's key as the trigger writes it, for the value that a child's column holds. */
const keyTextOf = ({ isKeyHashed }: Step, value: string) => (isKeyHashed ? digestText(value) : value);

/** The columns that a query must select. */
type Columns = ReadonlyMap<string, ColumnUse>;

/** The values that one query must find. */
interface Lookup {
  step: Step;
  values: Set<string>;
}

/** The parents of one batch's changed rows. Call `lookUp` once, and then `of`. */
export class Parents {
  /** The rows as the database has them, by lookup id and then by the key's value. */
  #current = new Map<string, Map<string, KeyRow[] | 'unknown'>>();
  /** The channels of the parent tables that a guard has reached. */
  #guardedTables = new Set<string>();
  /** For each guarded table, its rows before and after each change since the batch began. */
  #history = new Map<string, KeyRow[] | 'unknown'>();
  /** An index of `#history` that is built on demand, by lookup id and then by the key's value. */
  #historyByKey = new Map<string, Map<string | undefined, KeyRow[]>>();

  /** The parents of a row that holds `value` in the step's column. Undefined if they are unknown. */
  of(step: Step, value: string | undefined): KeyRow[] | undefined {
    if (value === undefined) return undefined;
    const lookupId = lookupIdOf(step);
    const keyText = keyTextOf(step, value);
    const current = this.#current.get(lookupId)?.get(keyText) ?? 'unknown';
    const history = this.#history.get(step.channel);
    if (current === 'unknown' || history === 'unknown') return undefined;
    if (!history) return current;
    const byKey = getOrAdd(this.#historyByKey, lookupId, () => groupBy(history, (row) => row.get(step.key)));
    // An earlier row that lacks the key's column may have been any row's parent.
    return [...current, ...(byKey.get(keyText) ?? []), ...(byKey.get(undefined) ?? [])];
  }

  /** Follows every link from the changed rows, whose changes come after the position `after`. Never rejects. */
  async lookUp(changed: RowsAtNode[], after: number, source: ParentSource): Promise<void> {
    // The history can reveal earlier parents, which have parents of their own. So repeat until no value is new.
    for (;;) {
      const hadNewValues = await this.#followLinks(changed, source);
      if (!hadNewValues || this.#guardedTables.size === 0) return;
      await this.#readHistory(after, source);
    }
  }

  /** Walks up the links, one depth at a time. Returns whether it met any value that had not been looked up before. */
  async #followLinks(changed: RowsAtNode[], source: ParentSource): Promise<boolean> {
    const columns = columnsByLookup(changed.map(({ tree }) => tree));
    let hadNewValues = false;
    let level = changed;
    while (level.length > 0) {
      const branches = level.flatMap(branchesFrom);
      const lookups = new Map<string, Lookup>();
      for (const { step, tree, values } of branches) {
        if (tree.guards > 0 && values.length > 0) this.#guardedTables.add(step.channel);
        const lookupId = lookupIdOf(step);
        for (const value of values) {
          if (value === undefined || this.#current.get(lookupId)?.has(keyTextOf(step, value))) continue;
          getOrAdd(lookups, lookupId, () => ({ step, values: new Set<string>() })).values.add(value);
        }
      }
      if (lookups.size > 0) hadNewValues = true;
      await Promise.all(
        [...lookups].map(([id, lookup]) => this.#readCurrent(source, lookup, columns.get(id))),
      );

      level = branches.map(({ step, tree, values }) => ({
        tree,
        rows: values.flatMap((value) => this.of(step, value) ?? []),
      }));
    }
    return hadNewValues;
  }

  async #readCurrent(source: ParentSource, { step, values }: Lookup, columns?: Columns): Promise<void> {
    const rows = await queryParents(source, step, [...values], columns);
    const byValue = getOrAdd(this.#current, lookupIdOf(step), () => new Map<string, KeyRow[] | 'unknown'>());
    for (const value of values) byValue.set(keyTextOf(step, value), rows ? [] : 'unknown');
    for (const row of rows ?? []) {
      const found = byValue.get(row.get(step.key)!);
      if (Array.isArray(found)) found.push(row);
    }
  }

  /** Reads up to the log's latest position, so that the history covers every change that the queries could have seen. */
  async #readHistory(after: number, source: ParentSource): Promise<void> {
    const entries = await source
      .sequence()
      .then(({ head }) => readChanges(source.store, [...this.#guardedTables], after, head))
      .catch(() => undefined);
    this.#historyByKey.clear();
    for (const channel of this.#guardedTables)
      this.#history.set(channel, entries ? historyOf(channel, entries) : 'unknown');
  }
}

/** Each branch of a node, with the values that the rows hold in the column where that branch starts. */
function branchesFrom({ tree, rows }: RowsAtNode) {
  return [...tree.branches.values()].map((branch) => ({
    ...branch,
    values: [...valuesIn(rows, branch.step.column)],
  }));
}

/** The rows in one table's changes. They are unknown if any change does not list its rows. */
function historyOf(channel: string, entries: Entry[]): KeyRow[] | 'unknown' {
  const changes = entries.filter((entry) => entry.channel === channel && entry.audience === 'table');
  const rows = changes.map(({ body }) => rowsOf(JSON.parse(body) as Change));
  return rows.every((each) => each !== undefined) ? rows.flat() : 'unknown';
}

/** For each lookup id, the columns that any branch at any depth needs, so that one query serves all those branches. */
function columnsByLookup(roots: LinkTree<unknown>[]): Map<string, Columns> {
  const columns = new Map<string, Columns>();
  const visit = (node: LinkTree<unknown>) => {
    for (const { step, tree } of node.branches.values()) {
      const lookupId = lookupIdOf(step);
      columns.set(lookupId, new Map([...(columns.get(lookupId) ?? []), ...tree.columns]));
      visit(tree);
    }
  };
  for (const root of roots) visit(root);
  return columns;
}

/**
 * The rows of the step's table whose key is one of `values`. Undefined if there are too many, or if the query fails,
 * as it does on a lock, on row security or for a lack of privileges.
 */
async function queryParents(
  { store, diagnostics }: ParentSource,
  { channel, key, isKeyHashed }: Step,
  values: string[],
  columns: Columns | undefined,
): Promise<KeyRow[] | undefined> {
  // A page that subscribed during the lookup has added this branch, so its columns were not collected.
  if (!columns?.has(key)) return undefined;
  // The trigger writes a null as ''. For a text key that may be a real value. For other types it is not valid input.
  const keyKind = columns.get(key)!.kind;
  const keys = keyKind === 'text' || isKeyHashed ? values : values.filter((value) => value !== '');
  if (keys.length === 0) return [];

  // Each value is spelt by the trigger's own SQL, so that it compares with the texts in changes and tickets.
  const selected = [...columns].map(
    ([field, { kind = 'text' }]) =>
      `${valueSql(kind, `t.${pg.escapeIdentifier(columnOfField(field, kind))}`)} collate "C"`,
  );
  const keyColumn = columnOfField(key, keyKind);
  const names = [...columns.keys()];
  const limit = MAX_EXTRA_ROWS + keys.length;
  const giveUp = (why: string) => {
    const lookup = `${tableOf(channel)} by ${keyColumn}`;
    diagnostics.notice(
      `A write rendered every page that joins ${lookup}, because the lookup of its rows ${why}`,
    );
    return undefined;
  };
  try {
    const rows = await store.queryApp<{ row: string }>(
      `select distinct to_json(array[${selected.join(', ')}])::text as row from ${tableOf(channel)} t
       where t.${pg.escapeIdentifier(keyColumn)} = any($1) limit ${limit + 1}`,
      [keys],
    );
    if (rows.length <= limit) return rows.map(({ row }) => keyRowOf(names, JSON.parse(row) as string[]));
    return giveUp(`found over ${MAX_EXTRA_ROWS}. Give the other table a tenant column, and filter by that.`);
  } catch (error) {
    return giveUp(`failed. ${adviceOn(error)}`);
  }
}

/** PostgreSQL's message may quote a key's value, so it is passed on only where it cannot. */
function adviceOn(error: unknown): string {
  if (isForbidden(error))
    return `${messageOf(error)}. Give createPubSub({ database }) a role that may read the table and bypasses row security.`;
  if (isLocked(error)) return 'The table was locked, as by a migration.';
  const state = sqlStateOf(error);
  return state === QUERY_CANCELED
    ? 'It took over 1 s. Add an index on that column.'
    : `Its SQLSTATE was ${state || 'none'}.`;
}
