/** The SQL by which a trigger function reads the keys of the changed rows from its transition tables. */
import pg from 'pg';
import { MAX_ROWS } from '../log/schema/record-function.ts';
import { fieldOf, type ValueKind, valueSql } from './values.ts';
import type { WatchedTable } from './watched-tables.ts';

export interface KeyColumn {
  name: string;
  kind: ValueKind;
}

/** The columns whose values a change holds. A column with no kind narrows nothing, so it is not read. */
export const keyColumnsOf = ({ columns }: WatchedTable): KeyColumn[] =>
  [...columns].flatMap(([name, kind]) => (kind ? [{ name, kind }] : []));

/** A change's `c`. */
export const fieldsOf = (columns: KeyColumn[]) =>
  JSON.stringify(columns.map(({ name, kind }) => fieldOf(name, kind)));

const columnOf = (row: string, name: string) => `${row}.${pg.escapeIdentifier(name)}`;

/** One row of a change's `r`, such as `["7","42"]`. */
export function keysOf(row: string, columns: KeyColumn[]): string {
  const values = columns.map(({ name, kind }) => `${valueSql(kind, columnOf(row, name))} collate "C"`);
  return `to_json(array[${values.join(', ')}]::text[])::text`;
}

/** The condition that the rows `o` and `n` differ in more than ignored columns. It compares bytes, so any type will do. */
export function differSql({ comparedColumns }: WatchedTable): string {
  if (comparedColumns === 'none') return 'true';
  const whole = (row: string) =>
    comparedColumns === 'all'
      ? `${row}.*`
      : `row(${comparedColumns.map((name) => columnOf(row, name)).join(', ')})`;
  return `record_image_eq(${whole('o')}, ${whole('n')}) is not true`;
}

/** For each operation, its transition tables. */
export const ROWS_OF = { UPDATE: ['old_rows', 'new_rows'], INSERT: ['new_rows'], DELETE: ['old_rows'] };

/**
 * An array of the keys of at most `MAX_ROWS` rows. An update gives them from before and after, since a row may have
 * moved from one page's list to another's. Its two transition tables are in the same order, so the nth rows are a pair.
 */
export function listedKeysSql(table: WatchedTable, [first, second]: string[]): string {
  const columns = keyColumnsOf(table);
  if (!second) return `array(select ${keysOf('r', columns)} from ${first} r limit ${MAX_ROWS})`;
  const numbered = (rows: string) =>
    `(select row_number() over () as tidings_place, * from ${rows} limit ${MAX_ROWS})`;
  return `array(select unnest(array[${keysOf('o', columns)}, ${keysOf('n', columns)}])
          from ${numbered(first!)} o full join ${numbered(second)} n using (tidings_place) where ${differSql(table)})`;
}

/** An array of the distinct values of these columns. With one more than `MAX_ROWS`, `tidings.record` lists none. */
export function distinctKeysSql(columns: KeyColumn[], transitionTables: string[]): string {
  const names = columns.map(({ name }) => pg.escapeIdentifier(name)).join(', ');
  const rows = transitionTables.map((each) => `select distinct ${names} from ${each}`).join(' union ');
  return `array(select ${keysOf('r', columns)} from (${rows}) r limit ${MAX_ROWS + 1})`;
}
