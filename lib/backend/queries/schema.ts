/**
 * Tells the analyser what the names in a query stand for, and which triggers see each relation's changes. It indexes
 * one copy of the catalog together with the watched tables, and never changes: the analyser builds a new `Schema` when
 * either of them does.
 *
 * It does not resolve names as exactly as PostgreSQL, which always knows the search path and the arguments' types.
 * A lookup returns every object that a name may mean. One too many costs renders, while one too few leaves a page stale.
 */
import { groupBy } from '../../shared/support/maps.ts';
import { fullName } from '../triggers/table-name.ts';
import { fieldOf, kindOfType, type ValueKind } from '../triggers/values.ts';
import type { WatchedTable } from '../triggers/watched-tables.ts';
import type { SearchPath } from './search-path.ts';
import type {
  CatalogColumn,
  CatalogFunction,
  CatalogOperator,
  CatalogRelation,
  QueryCatalog,
} from './catalog.ts';

/** A relay may scan this many disk pages, 8 MB, without an index for each batch of changes. */
const MAX_UNINDEXED_PAGES = 1000;

export interface Column extends CatalogColumn {
  /** Undefined if the column's type has no rule for its text, so that the column narrows nothing. */
  kind?: ValueKind;
}

/** A table, a view or the like. */
export interface Relation extends Omit<CatalogRelation, 'columns'> {
  fullName: string;
  /** Undefined for PostgreSQL's own relations, and for those in our schema. */
  columns?: Map<string, Column>;
  /** Its partitions, and the tables that inherit from it. */
  children: Relation[];
  /** The watched table whose triggers see all of this relation's changes: the relation itself, or an ancestor. */
  watched?: WatchedTable;
}

/**
 * The kind in which the trigger records a column or, for a column that it does not record, the kind of its type.
 * The two can differ: of a text column that is only unique, the trigger records a digest.
 */
export function storedKind({ watched, columns }: Relation, column: string): ValueKind | undefined {
  const kind = watched?.columns.get(column) ?? columns?.get(column)?.kind;
  return kind === 'caseless' ? 'hashedCaseless' : kind;
}

/** The name of a column in changes and dependencies. */
export const storedField = (relation: Relation, column: string) =>
  fieldOf(column, storedKind(relation, column));

export function kindOfField(relation: Relation, field: string): ValueKind | undefined {
  const column = [field, field.slice(1)].find(
    (name) => relation.columns?.has(name) && storedField(relation, name) === field,
  );
  return column === undefined ? undefined : storedKind(relation, column);
}

export const descendantsOf = ({ children }: Relation): Relation[] =>
  children.flatMap((child) => [child, ...descendantsOf(child)]);

/** A relation whose `children` and `watched` have yet to be filled in. */
function toRelation({ columns, ...fields }: CatalogRelation): Relation {
  const withKind = (column: CatalogColumn): Column => ({ ...column, kind: kindOfType(column.type) });
  return {
    ...fields,
    fullName: fullName(fields),
    columns: columns ? new Map(columns.map((column) => [column.name, withKind(column)])) : undefined,
    children: [],
  };
}

export class Schema {
  #relationsByName: Map<string, Relation[]>;
  #relationsByChannel = new Map<string, Relation>();
  #functionsByName: Map<string, CatalogFunction[]>;
  #functionsByOid: Map<string, CatalogFunction>;
  #builtIns: Set<string>;

  constructor(
    readonly catalog: QueryCatalog,
    watchedTables: readonly WatchedTable[],
  ) {
    const relations = catalog.relations.map(toRelation);
    const relationsByOid = new Map(relations.map((relation) => [relation.oid, relation]));
    const watchedByName = new Map(watchedTables.map((table) => [fullName(table), table]));
    const parentsOf = ({ parents }: Relation) => parents.flatMap((oid) => relationsByOid.get(oid) ?? []);
    const watchedSelfOrAncestor = (relation: Relation): WatchedTable | undefined =>
      watchedByName.get(relation.fullName) ?? parentsOf(relation).map(watchedSelfOrAncestor).find(Boolean);

    for (const relation of relations) {
      relation.watched = watchedSelfOrAncestor(relation);
      const watchedSelf = watchedByName.get(relation.fullName);
      if (watchedSelf) this.#relationsByChannel.set(watchedSelf.channel, relation);
      for (const parent of parentsOf(relation)) parent.children.push(relation);
    }
    this.#relationsByName = groupBy(relations, ({ name }) => name);
    this.#functionsByName = groupBy(catalog.functions, ({ name }) => name);
    this.#functionsByOid = new Map(catalog.functions.map((routine) => [routine.oid, routine]));
    this.#builtIns = new Set(catalog.builtIns);
  }

  /** The relations that a name may mean. A name without a schema means the first match on the search path. */
  relations(schema: string | undefined, name: string, path: SearchPath): Relation[] {
    const named = this.#relationsByName.get(name) ?? [];
    const inSchema = (schemaName: string) => named.filter((relation) => relation.schema === schemaName);
    if (schema) return inSchema(schema);
    const [first] = ['pg_catalog', ...(path === 'unknown' ? [] : path)].flatMap(inSchema);
    const isOnPathOfSomeRole = (relation: Relation) => this.catalog.roleSchemas.includes(relation.schema);
    const isTheApps = (relation: Relation) => relation.columns !== undefined;
    // `set role` changes what `"$user"` means in the path.
    const mayMean = path === 'unknown' ? isTheApps : isOnPathOfSomeRole;
    return named.filter(
      (relation) => relation === first || (mayMean(relation) && relation.schema !== 'tidings'),
    );
  }

  /** The app's functions of this name, whatever their arguments. Without a schema, those of every schema. */
  functions(schema: string | undefined, name: string): CatalogFunction[] {
    const named = this.#functionsByName.get(name) ?? [];
    return named.filter((routine) => schema === undefined || routine.schema === schema);
  }

  /** Whether PostgreSQL has a function of its own by this name. */
  isBuiltIn(name: string): boolean {
    return this.#builtIns.has(name);
  }

  /** The operators of this name that are not PostgreSQL's own. */
  operators(name: string): CatalogOperator[] {
    return this.catalog.operators.filter((operator) => operator.name === name);
  }

  /** The app's functions that a cast to this type may call. Without a type, those that an implicit cast may call. */
  castFunctions(type?: string): CatalogFunction[] {
    const casts = this.catalog.casts.filter(({ target, implicit }) => (type ? target === type : implicit));
    return this.functionsCalledBy(casts);
  }

  /** The kind of a type that a query names, as in a cast. */
  kindOfType(name: string): ValueKind | undefined {
    return kindOfType(this.catalog.enums.includes(name) ? 'enum' : name);
  }

  watchedRelation(channel: string): Relation | undefined {
    return this.#relationsByChannel.get(channel);
  }

  /**
   * Whether a relay can afford to find a watched table's rows by this column: it is indexed, or there is little to
   * scan.
   */
  canLookUp(channel: string, column: string): boolean {
    const relation = this.#relationsByChannel.get(channel);
    if (!relation?.columns?.has(column)) return false;
    const tables = [relation, ...descendantsOf(relation)];
    const unindexed = tables.filter(({ columns }) => !columns?.get(column)?.indexed);
    const pagesToScan = unindexed.reduce((sum, { pages }) => sum + pages, 0);
    return pagesToScan <= MAX_UNINDEXED_PAGES;
  }

  functionsCalledBy(operatorsOrCasts: { function: string }[]): CatalogFunction[] {
    return operatorsOrCasts.flatMap((caller) => this.#functionsByOid.get(caller.function) ?? []);
  }
}
