import pg from 'pg';
import type { Dependency } from '../dependencies/dependencies.ts';
import type { LogDatabase } from '../log/log-database.ts';
import { type Diagnostics, messageOf } from '../operator/diagnostics.ts';
import { DEFINITIONS, EVERY_TABLE } from '../triggers/change.ts';
import { findByName, parseTableName, spellingsOf, sqlName } from '../triggers/table-name.ts';
import type { WatchedTable } from '../triggers/watched-tables.ts';
import type { TableWatcher } from '../triggers/watcher.ts';
import { type QueryCatalog, readQueryCatalog } from './catalog.ts';
import { foldLists } from './constants.ts';
import { fit } from './fit.ts';
import type { SeenQuery } from './listeners.ts';
import { narrow } from './narrow.ts';
import { loadParser, type Parse } from './parser.ts';
import { isClockWord, type Plan } from './plan.ts';
import { everyTable, type Reads, SHOWN_CHARACTERS, type Widening } from './reads.ts';
import { descendantsOf, type Relation, Schema } from './schema.ts';
import { readPlan } from './statements.ts';

export type { Reads, Widening };

/** Bounds on the plans that are kept. */
const MAX_PLANS = 2000;
const MAX_CHARACTERS = 4_000_000;
/** After the catalog could not be read, pages widen for this long and do not each wait for another try. */
const RETRY_MS = 1000;

const describeWatched = (tables: readonly WatchedTable[]) =>
  JSON.stringify(tables.map(({ channel, columns, family }) => [channel, [...columns], family]));

/** Finds what a query depends on. Whatever it does not understand widens: from rows to the table, then to every table. */
export class QueryAnalyser {
  #parsing?: Promise<void>;
  #parse?: Parse;
  #loading?: Promise<void>;
  #failedAt = -Infinity;
  /** The catalog, as of this version of the definitions, which was last known to hold at this position. */
  #copy?: { catalog: QueryCatalog; version: string; position: number };
  #built?: { schema: Schema; tables: readonly WatchedTable[]; description: string };
  /** By text, the least lately used first. */
  #plans = new Map<string, Plan>();
  #characters = 0;

  constructor(
    private readonly instance: { store: LogDatabase; tables: TableWatcher; diagnostics: Diagnostics },
  ) {}

  /** Loads the parser and the catalog, unless they are current. Never rejects: without them, every query widens. */
  async ready(): Promise<void> {
    const { tables, diagnostics } = this.instance;
    await (this.#parsing ??= loadParser().then(
      (parse) => void (this.#parse = parse),
      (error: unknown) =>
        diagnostics.notice(
          `The SQL parser, libpg-query, did not load, so tracked pages depend on every table: ${messageOf(error)}`,
        ),
    ));
    // A load that is under way may be for an older version.
    await this.#loading;
    if (!this.#parse || this.#copy?.version === tables.definitions.version) return;
    if (performance.now() - this.#failedAt < RETRY_MS) return;
    await (this.#loading ??= this.#load().finally(() => (this.#loading = undefined)));
  }

  analyse({ text: given, values: givenValues = [] }: SeenQuery): Reads {
    if (given === undefined) return everyTable('', 'the client did not show its SQL');
    const schema = this.#schema();
    if (!schema) return everyTable(given, `the ${this.#parse ? 'catalog' : 'parser'} is not loaded`);
    const [text, values] = foldLists(given, givenValues);
    const plan = this.#planOf(text, schema);
    const writes = [...plan.writes];
    if (plan.unknown) return everyTable(text, plan.unknown, writes);

    const { depends, reasons } = narrow(plan, values, schema);
    let unwatched = plan.drifts || (plan.scans.length > 0 && values.some(isClockWord));
    for (const relation of new Set(plan.scans.map((scan) => scan.relation))) {
      if (relation.watched?.family.every(({ foreign, replicated }) => !foreign && !replicated)) continue;
      unwatched = true;
      if (relation.watched) continue;
      this.#tellUnwatched(relation);
      for (const { watched } of descendantsOf(relation))
        if (watched) depends.push({ channel: watched.channel });
    }
    if (plan.scans.length > 0 || plan.usesDefinitions)
      depends.push({ channel: DEFINITIONS, from: this.#copy!.position });
    const query = text.slice(0, SHOWN_CHARACTERS);
    return { depends, writes, unwatched, widened: reasons.map((why) => ({ query, why })) };
  }

  /** What a view depends on, for the rows whose columns hold these values. Undefined unless it is a view of watched tables. */
  view(name: string, columns: [column: string, values: unknown[]][]): Dependency[] | undefined {
    const parsed = parseTableName(name);
    const catalog = this.#schema()?.catalog;
    if (!catalog) return [{ channel: EVERY_TABLE }];
    const view = findByName(catalog.relations, parsed, catalog.path);
    if (!view || !(view.oid in catalog.views)) return undefined;
    // A null asks for rows that no equality finds.
    const lists = columns.filter(([, values]) => !values.includes(null));
    const conditions = lists.map(([column], place) => {
      const found = spellingsOf(column).find((spelling) =>
        view.columns?.some((each) => each.name === spelling),
      );
      return ` and ${pg.escapeIdentifier(found ?? column)} = any($${place + 1})`;
    });
    const text = `select from ${sqlName(view)} where true${conditions.join('')}`;
    const { depends, unwatched } = this.analyse({ text, values: lists.map(([, values]) => values) });
    return unwatched && depends.every(({ channel }) => channel === DEFINITIONS) ? undefined : depends;
  }

  /** Merges a page's dependencies, and makes them take at most `maxBytes` as deflated JSON. */
  fit(depends: Dependency[], maxBytes: number): Promise<{ depends: Dependency[]; widened: Widening[] }> {
    return fit(depends, maxBytes, this.#schema(), this.instance.store);
  }

  async #load(): Promise<void> {
    const { store, tables, diagnostics } = this.instance;
    const { version, position } = tables.definitions;
    try {
      this.#copy = { catalog: await readQueryCatalog(store), version, position };
    } catch (error) {
      this.#copy = undefined;
      this.#failedAt = performance.now();
      diagnostics.report(
        'The catalog could not be read, so tracked pages depend on every table for now',
        error,
      );
    }
  }

  #schema(): Schema | undefined {
    const { definitions, map } = this.instance.tables;
    const copy = this.#copy;
    if (!copy) return undefined;
    if (copy.version === definitions.version) copy.position = definitions.position;
    const built = this.#built?.schema.catalog === copy.catalog ? this.#built : undefined;
    const tables = map.all;
    if (built?.tables === tables) return built.schema;
    const description = describeWatched(tables);
    const schema = built?.description === description ? built.schema : new Schema(copy.catalog, tables);
    if (schema !== built?.schema) [this.#plans, this.#characters] = [new Map(), 0];
    this.#built = { schema, tables, description };
    return schema;
  }

  #planOf(text: string, schema: Schema): Plan {
    const plan = this.#plans.get(text) ?? readPlan(text, schema, this.#parse!);
    if (!this.#plans.delete(text)) this.#characters += text.length;
    this.#plans.set(text, plan);
    for (const oldest of this.#plans.keys()) {
      if (this.#plans.size <= MAX_PLANS && this.#characters <= MAX_CHARACTERS) break;
      this.#plans.delete(oldest);
      this.#characters -= oldest.length;
    }
    return plan;
  }

  #tellUnwatched({ fullName, kind, columns }: Relation): void {
    const canWatch = columns && (kind === 'r' || kind === 'p');
    this.instance.diagnostics.notice(
      `A live page reads ${fullName}, which ${canWatch ? 'is not watched' : 'no trigger can watch'}, so only the sweep shows its changes.` +
        (canWatch ? ' Add it to createPubSub({ tables }).' : ''),
    );
  }
}
