/**
 * Works out what a scan's conditions say about that scan's own rows, once the query's parameters are known.
 *
 * The conditions are a tree of `and` and `or` over the columns of many tables. A dependency is flat, so the tree is
 * multiplied out into a list of alternatives, each a filter. For the scan of `tasks t`,
 *
 *   (t.id = 1 or t.owner_id = 2) and t.project_id = p.id and p.team_id = 7
 *
 * gives two filters, `id = 1` and `owner_id = 2`, each with the join `project_id = p.id`. The last equality is about
 * another scan, and lets all rows through. Multiplying out can grow exponentially, so a long list is widened to one filter.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import { surelyDiffer, textsOf } from './constants.ts';
import { type Condition, isColumn, type Origin, type Scan, type ScanColumn } from './plan.ts';
import type { Column } from './schema.ts';

/** The column holds a value that another scan's column has. */
export interface Join {
  column: Column;
  to: ScanColumn;
}

/** The rows of a scan whose columns each hold one of these texts, and that meet all of the joins. */
export interface Filter {
  values: Map<Column, string[]>;
  joins: Join[];
}

/** What the trigger writes for a null, as for an empty text. */
export const NULL_TEXT = '';

/** More alternatives than this are replaced by one that covers them all. */
export const MAX_ALTERNATIVES = 8;

const ALL_ROWS: Filter = { values: new Map(), joins: [] };

const isAllRows = ({ values, joins }: Filter) => values.size === 0 && joins.length === 0;

/** The rows that pass both filters. */
export function both(one: Filter, other: Filter): Filter {
  const values = new Map(one.values);
  for (const [column, texts] of other.values) {
    if (values.has(column)) {
      const allowed = new Set(values.get(column));
      const shared = texts.filter((text) => allowed.has(text));
      values.set(column, shared);
    } else {
      values.set(column, texts);
    }
  }
  return { values, joins: [...new Set([...one.joins, ...other.joins])] };
}

/** One filter that passes every row that any of these passes. It keeps only the columns and joins that they all test. */
function covering(filters: Filter[]): Filter {
  const first = filters[0]!;
  const values = new Map<Column, string[]>();
  for (const column of first.values.keys()) {
    const lists = filters.map((filter) => filter.values.get(column));
    if (lists.every((list) => list !== undefined)) values.set(column, [...new Set(lists.flat())]);
  }
  const joins = first.joins.filter((join) => filters.every((filter) => filter.joins.includes(join)));
  return { values, joins };
}

/** The `or` of filters, as a short list of alternatives. */
function anyOf(filters: Filter[]): Filter[] {
  if (filters.some(isAllRows)) return [ALL_ROWS];
  return filters.length > MAX_ALTERNATIVES ? [covering(filters)] : filters;
}

/** The `and` of lists of alternatives, multiplied out into one list. */
function allOf(parts: Filter[][]): Filter[] {
  let result = [ALL_ROWS];
  for (const part of parts) {
    if (part[0] === ALL_ROWS || part === result) continue;
    if (result[0] === ALL_ROWS) result = part;
    else result = anyOf(result.flatMap((one) => part.map((other) => both(one, other))));
  }
  return result;
}

/** The rows in which this column equals one of the origins. */
function equalTo({ scan, column }: ScanColumn, origins: Origin[], parameters: readonly unknown[]): Filter[] {
  const { kind } = column;
  if (!kind) return [ALL_ROWS];
  // A join needs another scan, and a column whose equal values are written as the same text.
  const columns = origins.filter(isColumn);
  if (columns.some((to) => to.scan === scan || to.column.kind !== kind)) return [ALL_ROWS];
  const texts = origins.flatMap((origin) => (isColumn(origin) ? [] : textsOf(origin, kind, parameters)));
  if (!texts.every((text) => text !== undefined)) return [ALL_ROWS];

  const filters: Filter[] = columns.map((to) => ({ values: new Map(), joins: [{ column, to }] }));
  if (texts.length > 0) filters.push({ values: new Map([[column, [...new Set(texts)]]]), joins: [] });
  return anyOf(filters);
}

/** One `or` of a plan, with the arm that is to stand in its place. */
export interface ChosenArm {
  or: Condition;
  arm: Condition;
}

/** The rows of a scan that can matter are those that pass one of these filters. If there is none, no row can matter. */
export function filtersOf(scan: Scan, parameters: readonly unknown[], chosen?: ChosenArm): Filter[] {
  // The `on` of an outer join is part of every condition that mentions its padded side, so each is worked out only once.
  const known = new Map<Condition, Filter[]>();
  const filtersFor = (condition: Condition): Filter[] => getOrAdd(known, condition, () => workOut(condition));

  function workOut(condition: Condition): Filter[] {
    if (condition === chosen?.or) return filtersFor(chosen.arm);
    if ('all' in condition) return allOf(condition.all.map(filtersFor));
    if ('any' in condition) return anyOf(condition.any.flatMap(filtersFor));
    if ('parameter' in condition) {
      const value = parameters[condition.parameter - 1];
      // `pg` sends undefined as null, and an object as whatever its `toPostgres` gives.
      const isCertain =
        value === null || Array.isArray(value) || !['object', 'undefined'].includes(typeof value);
      return isCertain && (value === null) !== condition.isNull ? [] : [ALL_ROWS];
    }
    if ('isNull' in condition) {
      const column = ownColumnIn(condition.isNull)?.column;
      return column?.kind ? [{ values: new Map([[column, [NULL_TEXT]]]), joins: [] }] : [ALL_ROWS];
    }
    const [left, right] = condition.equal;
    const differs = (one: Origin) =>
      right.every((other) => !isColumn(one) && !isColumn(other) && surelyDiffer(one, other, parameters));
    if (left.length > 0 && right.length > 0 && left.every(differs)) return [];
    return allOf([sideEquals(left, right), sideEquals(right, left)]);
  }

  /** A test of a value restricts the scan if exactly one of the scan's columns is among the value's origins. */
  function ownColumnIn(origins: Origin[]): ScanColumn | undefined {
    const own = origins.filter(isColumn).filter((origin) => origin.scan === scan);
    return own.length === 1 && own[0]!.allowsPushdown ? own[0] : undefined;
  }

  function sideEquals(side: Origin[], otherSide: Origin[]): Filter[] {
    const own = ownColumnIn(side);
    return own ? equalTo(own, otherSide, parameters) : [ALL_ROWS];
  }

  return filtersFor({ all: scan.conditions });
}
