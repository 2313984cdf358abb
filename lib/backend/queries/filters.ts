import { getOrAdd } from '../../shared/support/maps.ts';
import { textsOf } from './constants.ts';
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

/** More alternatives than this are replaced by one that covers them all. */
export const MAX_ALTERNATIVES = 8;

const ALL_ROWS: Filter = { values: new Map(), joins: [] };

const isAllRows = ({ values, joins }: Filter) => values.size === 0 && joins.length === 0;

export function both(one: Filter, other: Filter): Filter {
  const values = new Map(one.values);
  for (const [column, texts] of other.values) {
    const allowed = values.has(column) && new Set(values.get(column));
    values.set(column, allowed ? texts.filter((text) => allowed.has(text)) : texts);
  }
  return { values, joins: [...new Set([...one.joins, ...other.joins])] };
}

/** What all of the filters ask. */
function covering([first, ...others]: Filter[]): Filter {
  const shared = [...first!.values.keys()].filter((column) =>
    others.every(({ values }) => values.has(column)),
  );
  const textsIn = (column: Column) => [
    ...new Set([first!, ...others].flatMap(({ values }) => values.get(column)!)),
  ];
  return {
    values: new Map(shared.map((column) => [column, textsIn(column)])),
    joins: first!.joins.filter((join) => others.every(({ joins }) => joins.includes(join))),
  };
}

function either(filters: Filter[]): Filter[] {
  if (filters.some(isAllRows)) return [ALL_ROWS];
  return filters.length > MAX_ALTERNATIVES ? [covering(filters)] : filters;
}

/** The rows in which this column equals one of the origins. */
function equalTo({ scan, column }: ScanColumn, origins: Origin[], parameters: readonly unknown[]): Filter[] {
  const { kind } = column;
  if (!kind) return [ALL_ROWS];
  const columns = origins.filter(isColumn);
  const texts = origins.flatMap((origin) => (isColumn(origin) ? [] : textsOf(origin, kind, parameters)));
  if (columns.some((to) => to.scan === scan || to.column.kind !== kind)) return [ALL_ROWS];
  if (!texts.every((text) => text !== undefined)) return [ALL_ROWS];
  const filters: Filter[] = columns.map((to) => ({ values: new Map(), joins: [{ column, to }] }));
  if (texts.length > 0) filters.push({ values: new Map([[column, [...new Set(texts)]]]), joins: [] });
  return either(filters);
}

/** The rows of a scan that can matter are those that pass one of these. With none, no row can. */
export function filtersOf(scan: Scan, parameters: readonly unknown[]): Filter[] {
  const all = (parts: Filter[][]) =>
    parts.reduce(
      (sofar, next) =>
        next[0] === ALL_ROWS || next === sofar
          ? sofar
          : sofar[0] === ALL_ROWS
            ? next
            : either(sofar.flatMap((one) => next.map((other) => both(one, other)))),
      [ALL_ROWS],
    );
  function side(own: Origin[], others: Origin[]): Filter[] {
    const columns = own.filter((origin) => isColumn(origin) && origin.scan === scan) as ScanColumn[];
    return columns.length === 1 && columns[0]!.restricts
      ? equalTo(columns[0]!, others, parameters)
      : [ALL_ROWS];
  }
  // The `on` of an outer join is part of every condition that mentions its padded side.
  const known = new Map<Condition, Filter[]>();
  const read = (condition: Condition): Filter[] => getOrAdd(known, condition, () => readOnce(condition));
  function readOnce(condition: Condition): Filter[] {
    if ('all' in condition) return all(condition.all.map(read));
    if ('any' in condition) return either(condition.any.flatMap(read));
    const [left, right] = condition.equal;
    return all([side(left, right), side(right, left)]);
  }
  return read({ all: scan.conditions });
}
