/**
 * Finds which rows an SQL query depends on, so that a live page renders again only when one of them changes.
 *
 *   SQL text ── statements.ts ──▶ plan ── narrow.ts ──▶ dependencies ── fit.ts ──▶ what a ticket has room for
 *
 * A plan (plan.ts) says which tables a text scans and under which conditions, whatever its parameters. Making one needs
 * the parser, so plans are cached by their text. Narrowing puts in the parameters, and runs for each query.
 *
 * A dependency that is too wide costs a needless render, but one that is too narrow leaves a page stale. So whatever is
 * not understood widens: from some rows to their table, and then to every table.
 */
import pg from 'pg';
import type { Dependency } from '../dependencies/dependencies.ts';
import type { LogDatabase } from '../log/log-database.ts';
import { SharedRun } from '../log/shared-run.ts';
import { type Diagnostics, messageOf } from '../operator/diagnostics.ts';
import { DEFINITIONS, EVERY_TABLE, tableChannel } from '../triggers/change.ts';
import { findByName, parseTableName, spellingsOf, sqlName } from '../triggers/table-name.ts';
import type { TableWatcher } from '../triggers/watcher.ts';
import { ClientDatabases, type Location } from './client-databases.ts';
import { clockUseOf, isClockWord } from './clock.ts';
import { foldLists } from './constants.ts';
import { fit, type Fitted } from './fit.ts';
import type { SeenQuery } from './listeners.ts';
import { loadParser, type Parse } from './parser.ts';
import type { Plan } from './plan.ts';
import { everyTable, type Reads, withoutValues } from './reads.ts';
import { SchemaCache } from './schema-cache.ts';
import { descendantsOf, type Relation, type Schema } from './schema.ts';
import type { SearchPath } from './search-path.ts';
import { narrowPlan } from './split-or.ts';
import { readPlan } from './statements.ts';

const MAX_CACHED_PLANS = 2000;
const MAX_CACHED_CHARACTERS = 4_000_000;

/**
 * The plans of the texts that were used most recently. A plan points into its schema, so each schema has its own cache.
 * It is not a BoundedMap, because one text may be megabytes long, and so their total length needs a bound too.
 */
class PlanCache {
  /** By search path and SQL text, the least recently used first. */
  #plans = new Map<string, Plan>();
  #characters = 0;

  constructor(
    readonly schema: Schema,
    private readonly parse: Parse,
  ) {}

  planOf(text: string, path: SearchPath): Plan {
    const key = JSON.stringify(path) + text;
    const plan = this.#plans.get(key) ?? readPlan(text, path, this.schema, this.parse);
    const wasCached = this.#plans.delete(key);
    if (!wasCached) this.#characters += key.length;
    this.#plans.set(key, plan);

    for (const oldest of this.#plans.keys()) {
      if (this.#plans.size <= MAX_CACHED_PLANS && this.#characters <= MAX_CACHED_CHARACTERS) break;
      this.#plans.delete(oldest);
      this.#characters -= oldest.length;
    }
    return plan;
  }
}

/**
 * Whether triggers see every write to a table. They miss those to ignored columns, and to a part that is foreign or
 * replicated.
 */
const isFullyWatched = ({ watched }: Relation) =>
  watched !== undefined &&
  !Array.isArray(watched.comparedColumns) &&
  watched.family.every(({ foreign, replicated }) => !foreign && !replicated);

/** A query that is not understood may also read the clock, or a table that is not watched. */
const unknownQuery = (why: string, text?: string): Reads => ({ ...everyTable(why, text), unwatched: true });

export class QueryAnalyser {
  readonly clients: ClientDatabases;
  #parserLoad?: Promise<void>;
  /** Undefined until the parser has loaded, and for good if it failed to. */
  #parse?: Parse;
  #schemas: SchemaCache;
  #plans?: PlanCache;
  #freshCatalog = new SharedRun(() => this.instance.tables.checkNow().then(() => this.ready()));

  constructor(
    private readonly instance: { store: LogDatabase; tables: TableWatcher; diagnostics: Diagnostics },
  ) {
    this.#schemas = new SchemaCache(instance);
    this.clients = new ClientDatabases(instance);
  }

  /** Loads the parser and the catalog, unless they are current. Never rejects: without them, every query widens. */
  async ready(): Promise<void> {
    this.#parserLoad ??= this.#loadParser();
    await this.#parserLoad;
    if (this.#parse) await Promise.all([this.#schemas.refresh(), this.clients.locateAll()]);
  }

  /** Await `ready` first. This method itself waits for nothing, and asks the database nothing. */
  analyse(query: SeenQuery): Reads {
    try {
      const location = this.clients.locationOf(query.client);
      if (location?.database === 'other') return { depends: [], writes: [], unwatched: true, widened: [] };
      const reads = query.tables ? this.#analyseTables(query.tables) : this.#analyseText(query, location);
      // A replica may not yet have a change that renders the page, and a client that is not located may be anywhere.
      return location?.database === 'ours' ? reads : { ...reads, unwatched: true, checkable: undefined };
    } catch (error) {
      const problem = `A fault in Tidings kept it from analysing the query ${JSON.stringify(withoutValues(query.text ?? ''))}. Please report it`;
      this.instance.diagnostics.report(problem, error);
      return unknownQuery('a fault in Tidings kept it from being analysed', query.text);
    }
  }

  #analyseText(query: SeenQuery, location: Location | undefined): Reads {
    if (query.text === undefined)
      return unknownQuery('the client failed to connect, or did not show its SQL');
    const schema = this.#schemas.current();
    if (!schema) return unknownQuery(`the ${this.#parse ? 'catalog' : 'parser'} is not loaded`, query.text);

    const { text, values } = foldLists(query.text, query.values ?? []);
    const defaultPath = location ? (location.path ?? schema.catalog.path) : 'unknown';
    const plan = this.#planOf(text, query.searchPath ?? defaultPath, schema);
    const writes = [...plan.writes];
    if (plan.unknown) return { ...unknownQuery(plan.unknown, text), writes };

    const { depends, reasons } = narrowPlan(plan, values, schema);
    const relations = [...new Set(plan.scans.map((scan) => scan.relation))];
    for (const relation of relations) {
      if (relation.watched) continue;
      if (location) this.#warnUnwatched(relation);
      // A query of a table also reads its partitions and child tables, and some of those may be watched.
      for (const { watched } of descendantsOf(relation)) {
        if (watched) depends.push({ channel: watched.channel });
      }
    }

    // A migration can change what the query means. Our copy of the catalog may be older than the page's position, so
    // this dependency starts where the copy was last known to be right.
    const readsTables = relations.length > 0;
    if (readsTables || plan.usesDefinitions) {
      depends.push({ channel: DEFINITIONS, from: this.#schemas.position });
    }

    const now = query.askedAt ?? Date.now();
    const clockUses = readsTables
      ? [...(query.values ?? []).flat(), ...plan.literals].map((each) => clockUseOf(each, now))
      : [];
    const usesAppsClock = clockUses.some(Boolean);
    const readsClock = usesAppsClock || (readsTables && values.some(isClockWord));
    const unwatched = plan.volatile || readsClock || !relations.every(isFullyWatched);
    const isCheckable = readsTables && !plan.hasEffects && !clockUses.includes('moving');
    const widened = reasons.map((why) => ({ query: text, why }));
    return {
      depends,
      writes,
      unwatched,
      widened,
      checkable: isCheckable ? query : undefined,
      usesAppsClock: usesAppsClock || undefined,
    };
  }

  /**
   * What a view depends on, for the rows whose columns hold these values. It writes the query that selects those rows,
   * and analyses that. Undefined unless the name is a view of watched tables.
   */
  view(name: string, columns: [column: string, values: unknown[]][]): Dependency[] | undefined {
    const parsed = parseTableName(name);
    const catalog = this.#schemas.current()?.catalog;
    if (!catalog) return [{ channel: EVERY_TABLE }];
    const view = findByName(catalog.relations, parsed, catalog.path);
    if (!view || !(view.oid in catalog.views)) return undefined;

    // `= any(…)` never finds a null, so a column whose list holds one is left out, which only widens.
    const lists = columns.filter(([, values]) => !values.includes(null));
    const isColumn = (spelling: string) => view.columns?.some((each) => each.name === spelling);
    const conditions = lists.map(([column], index) => {
      const spelling = spellingsOf(column).find(isColumn) ?? column;
      return ` and ${pg.escapeIdentifier(spelling)} = any($${index + 1})`;
    });
    const text = `select from ${sqlName(view)} where true${conditions.join('')}`;
    const { depends, unwatched } = this.analyse({ text, values: lists.map(([, values]) => values) });

    const hasNoWatchedTable = unwatched && depends.every(({ channel }) => channel === DEFINITIONS);
    return hasNoWatchedTable ? undefined : depends;
  }

  /** Analyses checkable reads again, by the catalog as it is after a migration that some process has logged. */
  reanalyse = async (reads: Reads[]): Promise<Reads[]> => {
    await this.#freshCatalog.run();
    return reads.map(({ checkable }) => this.analyse(checkable!));
  };

  /** Whether a write that concerns this dependency may go unlogged because of `ignore`. */
  mayIgnore = ({ channel }: Dependency): boolean => this.instance.tables.map.mayIgnoreWritesTo(channel);

  /** Merges a page's dependencies, and makes them take at most `maxBytes` as deflated JSON. */
  fit(depends: Dependency[], maxBytes: number): Promise<Fitted> {
    return fit(depends, maxBytes, this.#schemas.current(), this.instance.store);
  }

  /**
   * For a client that hides its SQL. The schema is hidden too, so a name stands for the tables of that name in all
   * schemas.
   */
  #analyseTables(names: string[]): Reads {
    const relations =
      this.#schemas.current()?.catalog.relations.filter(({ name }) => names.includes(name)) ?? [];
    // Only an implicit many-to-many relation of Prisma's has the table whose name starts with an underscore.
    const missing = names.find(
      (name) => !name.startsWith('_') && !relations.some((each) => each.name === name),
    );
    if (missing)
      return unknownQuery(`the client did not show its SQL, and its model's table ${missing} is unknown`);
    const reads = this.analyse({
      text: relations.map((each) => `select from ${sqlName(each)}`).join(' union all '),
    });
    const why =
      'it depends on whole tables: this Prisma client does not show its SQL. Give it a driver adapter, with engineType = "client"';
    return { ...reads, widened: [{ query: relations.map(({ name }) => name).join(', '), why }] };
  }

  async #loadParser(): Promise<void> {
    try {
      this.#parse = await loadParser();
    } catch (error) {
      this.instance.diagnostics.notice(
        `The SQL parser, libpg-query, did not load, so tracked pages depend on every table: ${messageOf(error)}`,
      );
    }
  }

  #planOf(text: string, path: SearchPath, schema: Schema): Plan {
    // The catalog is read only after the parser has loaded, so where there is a schema there is a parser.
    if (this.#plans?.schema !== schema) this.#plans = new PlanCache(schema, this.#parse!);
    return this.#plans.planOf(text, path);
  }

  #warnUnwatched({ fullName, kind, columns }: Relation): void {
    if (this.instance.tables.map.ignoredChannels.includes(tableChannel(fullName))) return;
    // Only the app's own tables, plain (r) or partitioned (p), take triggers.
    const canWatch = columns && (kind === 'r' || kind === 'p');
    const state = canWatch ? 'is not watched' : 'no trigger can watch';
    const advice = canWatch ? ' Add it to createPubSub({ tables }).' : '';
    this.instance.diagnostics.notice(
      `A live page reads ${fullName}, which ${state}, so only the sweep shows its changes.${advice}`,
    );
  }
}
