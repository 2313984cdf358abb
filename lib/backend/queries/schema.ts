import { groupBy } from '../../shared/support/maps.ts';
import { fullName } from '../triggers/table-name.ts';
import { kindOfType, type ValueKind } from '../triggers/values.ts';
import type { WatchedTable } from '../triggers/watched-tables.ts';
import type { CatalogColumn, CatalogFunction, CatalogRelation, QueryCatalog } from './catalog.ts';

/** A table of up to this many pages, 8 MB, may be searched without an index for each batch of changes. */
const SMALL_PAGES = 1000;

export interface Column extends CatalogColumn {
  kind?: ValueKind;
}

/** A table, a view or the like. */
export interface Relation extends Omit<CatalogRelation, 'columns'> {
  fullName: string;
  columns?: Map<string, Column>;
  children: Relation[];
  /** Whose triggers see all its changes: its own, or an ancestor's. */
  watched?: WatchedTable;
}

/** How the trigger writes a column, or else would. Not always by its type: of a unique text it keeps only a digest. */
export const storedKind = ({ watched, columns }: Relation, column: string) =>
  watched?.columns.get(column) ?? columns?.get(column)?.kind;

export const descendantsOf = ({ children }: Relation): Relation[] =>
  children.flatMap((child) => [child, ...descendantsOf(child)]);

/** A copy of the catalog together with the watched tables, which says what a query's names stand for. */
export class Schema {
  /** The app has its own `=` for some type, so an equality may mean anything. */
  readonly redefinesEquality: boolean;
  #byOid = new Map<string, Relation>();
  #byChannel = new Map<string, Relation>();
  #byName: Map<string, Relation[]>;
  #functions: Map<string, CatalogFunction[]>;
  #functionsByOid: Map<string, CatalogFunction>;
  #builtIns: Set<string>;

  constructor(
    readonly catalog: QueryCatalog,
    watchedTables: readonly WatchedTable[],
  ) {
    const watched = new Map(watchedTables.map((table) => [fullName(table), table]));
    for (const { columns, ...rest } of catalog.relations) {
      const kinded = columns?.map((each) => [each.name, { ...each, kind: kindOfType(each.type) }] as const);
      this.#byOid.set(rest.oid, {
        ...rest,
        fullName: fullName(rest),
        columns: kinded && new Map(kinded),
        children: [],
      });
    }
    const parentsOf = ({ parents }: Relation) => parents.flatMap((oid) => this.#byOid.get(oid) ?? []);
    const watcherOf = (relation: Relation): WatchedTable | undefined =>
      watched.get(relation.fullName) ?? parentsOf(relation).map(watcherOf).find(Boolean);
    for (const relation of this.#byOid.values()) {
      relation.watched = watcherOf(relation);
      if (watched.has(relation.fullName)) this.#byChannel.set(relation.watched!.channel, relation);
      for (const parent of parentsOf(relation)) parent.children.push(relation);
    }
    this.#byName = groupBy([...this.#byOid.values()], ({ name }) => name);
    this.#functions = groupBy(catalog.functions, ({ name }) => name);
    this.#functionsByOid = new Map(catalog.functions.map((each) => [each.oid, each]));
    this.#builtIns = new Set(catalog.builtIns);
    this.redefinesEquality = catalog.operators.some(({ redefines }) => redefines);
  }

  /** A client's search path may differ from ours, so a bare name also stands for each view or watched table of that name. */
  relations(schema: string | undefined, name: string): Relation[] {
    const named = this.#byName.get(name) ?? [];
    if (schema) return named.filter((relation) => relation.schema === schema);
    const [ours] = this.catalog.path.flatMap((place) => named.filter((each) => each.schema === place));
    return named.filter((each) => each === ours || each.watched || each.oid in this.catalog.views);
  }

  /** The app's functions of this name, whatever their arguments. */
  functions(schema: string | undefined, name: string): CatalogFunction[] {
    return (this.#functions.get(name) ?? []).filter((each) => each.schema === (schema ?? each.schema));
  }

  isBuiltIn(name: string): boolean {
    return this.#builtIns.has(name);
  }

  operatorFunctions(name: string): CatalogFunction[] {
    return this.#functionsOf(this.catalog.operators.filter((operator) => operator.name === name));
  }

  /** Those that a cast to this type may call. With no type, those that PostgreSQL may call unasked. */
  castFunctions(type?: string): CatalogFunction[] {
    const { casts } = this.catalog;
    return this.#functionsOf(casts.filter(({ target, implicit }) => (type ? target === type : implicit)));
  }

  kindOfType(name: string): ValueKind | undefined {
    return kindOfType(this.catalog.enums.includes(name) ? 'enum' : name);
  }

  watchedRelation(channel: string): Relation | undefined {
    return this.#byChannel.get(channel);
  }

  /** Whether a relay can afford to find a watched table's rows by this column. */
  canLookUp(channel: string, column: string): boolean {
    const relation = this.#byChannel.get(channel);
    const found = relation?.columns?.get(column);
    if (!relation || !found) return false;
    const unindexed = [relation, ...descendantsOf(relation)].filter(
      (each) => !each.columns?.get(column)?.indexed,
    );
    return unindexed.reduce((sum, { pages }) => sum + pages, 0) <= SMALL_PAGES;
  }

  #functionsOf(users: { function: string }[]): CatalogFunction[] {
    return users.flatMap((user) => this.#functionsByOid.get(user.function) ?? []);
  }
}
