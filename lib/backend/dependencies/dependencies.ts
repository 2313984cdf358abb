/**
 * A dependency says which changes make a ticket's data stale: any change to a table, or only a change to some of its
 * rows. This file has that type, and builds it from what a developer declares. The `queries` room builds it from SQL,
 * and dependents.ts matches it against changes.
 *
 * One rule holds throughout: where in doubt, widen. A dependency that is too wide costs a needless render, while one
 * that is too narrow leaves a page stale.
 */
import { describe, type TopicValue } from '../../shared/resources/escape.ts';
import type { Row } from '../../shared/resources/identity.ts';
import { DEFINITIONS, EVERY_TABLE } from '../triggers/change.ts';
import type { TableMap } from '../triggers/table-map.ts';
import { parseTableName, sqlName } from '../triggers/table-name.ts';
import { fieldOf, type ValueKind, valueText } from '../triggers/values.ts';
import type { WatchedTable } from '../triggers/watched-tables.ts';

/**
 * The changes that make one ticket's data stale. Tickets hold this as JSON, so the names of the fields are a stored
 * format. For example, the tasks of team 7's projects are:
 *
 *     { channel: 'table:public.tasks',
 *       via: [{ column: 'project_id', key: 'id',
 *               parent: { channel: 'table:public.projects', where: { team_id: ['7'] } } }] }
 */
export interface Dependency {
  /** Where the changes are logged: the channel of a table or a resource, `EVERY_TABLE` or `DEFINITIONS`. */
  channel: string;
  /**
   * Only the rows in which each of these columns holds one of the listed values. Both are spelt as the trigger writes
   * them.
   */
  where?: Record<string, string[]>;
  /**
   * Only the rows that have a parent through each of these links. The ticket must depend on those parents as well:
   * when a project moves to another team, none of its tasks changes.
   */
  via?: Link[];
  /** Changes count from this position, which is earlier than the ticket's. */
  from?: number;
  /**
   * Ignore a row's change if the same transaction broadcast the row as this resource, because the browser gets the
   * event instead (claimed-changes.ts). `key` names the columns that hold the resource's key, and `kinds` is given if
   * the trigger hashes any of them.
   */
  claimedBy?: { resource: string; key: string[]; kinds?: ValueKind[] };
  /** `where` selects exactly the ticket's one record, so the relay can report the row's deletion as the record's. */
  record?: true;
  /**
   * Set on a guard, which is a dependency of the live page that issued the ticket, to that page's position. A later
   * change stops the ticket's events until the page has rendered again.
   */
  guardsFrom?: number;
}

/** A join from a table to its parent. A row passes if its `column` equals the `key` of a row that `parent` selects. */
export interface Link {
  column: string;
  key: string;
  /**
   * Takes the place of `column` where the trigger hashes the parent's key, so that this column's value must be hashed
   * too. `column` is then empty, and a relay of an earlier release, which cannot do that, lets every row pass.
   */
  columnToHash?: string;
  parent: Dependency;
  /** How the relay must read the parent's columns when it looks the parent up. See `kindsFor`. */
  kinds?: Record<string, ValueKind>;
}

export const childColumnOf = ({ column, columnToHash }: Link) => columnToHash ?? column;

/** Whether the dependency is on only some of its table's rows. */
export const isNarrow = ({ where, via }: Dependency) => where !== undefined || via !== undefined;

/** Whether a column of this kind can be in a link: the trigger's text for a value must find that value in a query. */
export const canLink = (kind?: ValueKind) =>
  kind === 'integer' || kind === 'uuid' || kind === 'text' || kind === 'decimal';

/** The relay reads these common kinds correctly without being told, so links leave them out to keep tickets small. */
const IMPLICIT_KINDS: readonly ValueKind[] = ['integer', 'uuid', 'boolean'];

/** A link's `kinds`: those of the parent's key, and of the columns that the parent's own conditions test. */
export function kindsFor(key: string, parent: Dependency, kindOf: (column: string) => ValueKind | undefined) {
  const { where = {}, via = [] } = parent;
  const kinds: [column: string, kind: ValueKind][] = [];
  for (const column of [key, ...Object.keys(where), ...via.map(childColumnOf)]) {
    const kind = kindOf(column);
    if (kind && !IMPLICIT_KINDS.includes(kind)) kinds.push([column, kind]);
  }
  return kinds.length > 0 ? Object.fromEntries(kinds) : undefined;
}

/** Gives `public.tasks` for `table:public.tasks`. */
const withoutPrefix = (channel: string) => channel.slice(channel.indexOf(':') + 1);

/** The name of a channel's table, as it is written in SQL. */
export function tableOf(channel: string): string {
  const { schema, table } = parseTableName(withoutPrefix(channel));
  return sqlName({ schema: schema![0]!, name: table[0]! });
}

/** Describes a dependency to the developer, as in `public.tasks where project_id in public.projects where team_id = 7`. */
export function describeDependency({ channel, where = {}, via = [] }: Dependency): string {
  if (channel === EVERY_TABLE) return 'every table';
  if (channel === DEFINITIONS) return 'the definitions of tables, views and functions';
  const conditions = Object.entries(where).map(([column, texts]) => describeValues(column, texts));
  for (const link of via) {
    const { key, parent } = link;
    const column = childColumnOf(link);
    const parents = key === 'id' ? describeDependency(parent) : `${key} of ${describeDependency(parent)}`;
    conditions.push(via.length > 1 ? `${column} in (${parents})` : `${column} in ${parents}`);
  }
  const table = withoutPrefix(channel);
  return conditions.length > 0 ? `${table} where ${conditions.join(' and ')}` : table;
}

const MAX_DESCRIBED_VALUES = 5;

function describeValues(column: string, texts: string[]): string {
  if (texts.length === 1) return `${column} = ${texts[0]}`;
  const shown = texts.slice(0, MAX_DESCRIBED_VALUES).join(', ');
  const hidden = texts.length - MAX_DESCRIBED_VALUES;
  return hidden > 0 ? `${column} in (${shown} and ${hidden} more)` : `${column} in (${shown})`;
}

/** The most characters that one column's values may take in a ticket. */
const MAX_VALUES_LENGTH = 4000;

/**
 * The `where` for rows whose columns hold these values. A column is left out if the trigger does not record it, if a
 * value cannot be spelt as the trigger would spell it, or if its list is too long. That only widens the dependency.
 */
export function whereFor(
  table: WatchedTable,
  columns: [column: string | undefined, values: readonly unknown[]][],
): Dependency['where'] {
  const where: Record<string, string[]> = Object.create(null);
  for (const [column = '', values] of columns) {
    const kind = table.columns.get(column);
    if (!kind) continue;
    const texts = [...new Set(values.map((value) => valueText(kind, value)))];
    if (texts.every((text) => text !== undefined) && texts.join().length <= MAX_VALUES_LENGTH)
      where[fieldOf(column, kind)] = texts;
  }
  return Object.keys(where).length > 0 ? where : undefined;
}

type ColumnValue = TopicValue | null;

/**
 * Dependencies as a developer declares them, by table: `true` for all of its rows, or else the value or values that
 * each column must hold. For example, `{ customers: true, invoices: { customer_id: [3, 4] } }`.
 */
export type Dependencies = Readonly<
  Record<string, true | Readonly<Record<string, ColumnValue | readonly ColumnValue[]>>>
>;

type DeclaredColumn = [column: string, values: unknown[]];

const isObject = (value: unknown): value is Row =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Catches a missing value, a function that was not called, and a promise that was not awaited. */
const isNotAValue = (value: unknown) =>
  value === undefined || typeof value === 'function' || (isObject(value) && 'then' in value);

/**
 * Validates declared `Dependencies`, and gives each table with its columns' lists of values. `caller` names the API
 * in errors, as in `cacheTags()`.
 */
export function parseDependencies(given: unknown, caller: string) {
  if (!isObject(given)) {
    throw new TypeError(
      `${caller} takes tables, as in { invoices: true } or { invoices: { id } }, and got ${describe(given)}.`,
    );
  }
  return Object.entries(given).map(([table, rows]) => ({ table, columns: readColumns(table, rows, caller) }));
}

function readColumns(table: string, rows: unknown, caller: string): DeclaredColumn[] {
  if (rows === true) return [];
  if (!isObject(rows)) {
    throw new TypeError(
      `${caller} must give ${table} either true or its columns' values, and gives ${describe(rows)}.`,
    );
  }
  return Object.entries(rows).map(([column, value]) => {
    const values: unknown[] = [value].flat();
    if (values.some(isNotAValue)) {
      throw new TypeError(
        `${caller} narrows ${table}.${column} by ${describe(values.find(isNotAValue))}. Pass the value itself.`,
      );
    }
    return [column, values];
  });
}

/** Lets a page declare a database view, which has no triggers of its own, in place of the tables that it reads. */
export interface Views {
  /** The dependencies of these rows of the view. Undefined if `name` is not a view of watched tables. */
  view(name: string, columns: DeclaredColumn[]): Dependency[] | undefined;
}

/** Turns what a live page declared into dependencies. A page that declared nothing depends on every table. */
export function pageDependencies(
  map: TableMap,
  given: Dependencies | undefined,
  caller: string,
  views?: Views,
): Dependency[] {
  if (map.isEmpty) {
    throw new TypeError(
      `${caller} has no table to watch. Name them: createPubSub({ tables: ['invoices'] }).`,
    );
  }
  if (given === undefined) return [{ channel: EVERY_TABLE }];
  return parseDependencies(given, caller).flatMap(({ table: name, columns }) => {
    let table: WatchedTable | undefined;
    try {
      table = map.find(name, caller);
    } catch (error) {
      // A name that is not a watched table is the developer's mistake, unless it is a view.
      const ofView = views?.view(name, columns);
      if (ofView) return ofView;
      throw error;
    }
    // A table that does not exist yet has no known channel, so the page depends on every table.
    if (!table) return views?.view(name, columns) ?? { channel: EVERY_TABLE };
    const where = whereFor(
      table,
      columns.map(([column, values]) => [map.column(table, column, name, caller), values]),
    );
    return { channel: table.channel, where };
  });
}
