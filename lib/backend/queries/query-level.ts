/**
 * The names that are visible at one level of a query, and what they stand for.
 *
 * The parser gives names as they were written, so we resolve them as PostgreSQL does: among the `from` items of the
 * innermost query first, and then outwards. The search stops at a level that may have the name, even if we are not sure
 * that it does. Going on could find an outer query's column in place of the real one, and restrict the wrong scan.
 */
import type { Alias, CommonTableExpr } from 'libpg-query';
import { findIn, mapTerms, type Output, renamed, UNKNOWN_OUTPUT } from './outputs.ts';
import { namesIn } from './parser.ts';
import { type Condition, isColumn, type Term } from './plan.ts';

export interface QueryLevel {
  /** The level around this one. */
  parent?: QueryLevel;
  sources: Source[];
  commonTables?: Map<string, CommonTable>;
  /** Set on the outermost level of a function's body, to the arguments of the call. */
  parameters?: { name?: string | null; term: Term }[];
  /** Set when a window function is met at this level. */
  hasWindow?: boolean;
}

/** An item of a `from` list: its columns, and the names that may qualify them. A join has several such names. */
export interface Source extends Output {
  tables: NamedTable[];
}

interface NamedTable {
  name: string;
  output: Output;
  /** The schemas that the table may be in. Undefined under an alias, which no schema can qualify. */
  schemas?: string[];
}

/** An item of a `with` clause. */
export interface CommonTable {
  definition: CommonTableExpr;
  /** The names that the definition sees. */
  level: QueryLevel;
  /** Set while the definition is being read. It is recursive if the table is mentioned again in that time. */
  reading?: { isRecursive: boolean };
}

/** This level and those around it, from the inside out. */
function* levelsFrom(innermost: QueryLevel): Iterable<QueryLevel> {
  for (let level: QueryLevel | undefined = innermost; level; level = level.parent) yield level;
}

/** The arguments of the function whose body this level is in. Undefined outside any. */
export const parametersAt = (level: QueryLevel) => [...levelsFrom(level)].at(-1)!.parameters;

/** The table that `t` or `public.t` names before a column or a star. */
export function findTable(level: QueryLevel, qualifier: string[]): Output {
  const name = qualifier.at(-1);
  const schema = qualifier.at(-2);
  for (const { sources } of levelsFrom(level)) {
    const [found, ...others] = sources
      .flatMap(({ tables }) => tables)
      .filter((table) => table.name === name && (!schema || table.schemas?.includes(schema)));
    if (!found) continue;
    const mayBeInOtherSchema = schema && found.schemas!.length > 1;
    return others.length > 0 || mayBeInOtherSchema ? UNKNOWN_OUTPUT : found.output;
  }
  return UNKNOWN_OUTPUT;
}

/** Every table has these, though our copy of the catalog does not list them. */
const SYSTEM_COLUMN = /^(ctid|tableoid|[xc]m(in|ax))$/;

/** Where the value of `id`, `t.id` or `public.t.id` comes from. */
export function findColumn(level: QueryLevel, names: string[]): Term {
  const name = names.at(-1)!;
  if (SYSTEM_COLUMN.test(name)) return undefined;
  if (names.length > 1) {
    const table = findTable(level, names.slice(0, -1));
    return findIn([table], name)?.term;
  }
  for (const { sources, parameters } of levelsFrom(level)) {
    const found = findIn(sources, name) ?? parameters?.find((parameter) => parameter.name === name);
    if (found) return found.term;
  }
  return undefined;
}

export function findCommonTable(level: QueryLevel, name: string): CommonTable | undefined {
  for (const { commonTables } of levelsFrom(level)) {
    const found = commonTables?.get(name);
    if (found) return found;
  }
  return undefined;
}

/** Makes a `from` item of an output. An alias hides the item's own name and its schema. */
export function sourceOf(given: Output, alias?: Alias, ownName?: string, schemas?: string[]): Source {
  const output = renamed(given, namesIn(alias?.colnames));
  const name = alias?.aliasname ?? ownName;
  if (!name) return { ...output, tables: [] };
  return { ...output, tables: [{ name, output, schemas: alias ? undefined : schemas }] };
}

/** The side of an outer join that is all nulls unless `on` holds. Wherever one of its columns is not null, `on` held. */
export function padded(source: Source, on: Condition): Source {
  const pad = (term: Term) =>
    term?.map((origin) =>
      isColumn(origin) ? { ...origin, implies: [...(origin.implies ?? []), on] } : origin,
    );
  const tables = source.tables.map((table) => ({ ...table, output: mapTerms(table.output, pad) }));
  return { ...mapTerms(source, pad), tables };
}
