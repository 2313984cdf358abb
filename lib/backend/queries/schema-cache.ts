/**
 * Keeps the Schema in which the analyser looks up a query's names.
 *
 * Reading the catalog for each query would be far too slow, so a copy is kept, and is read again only when the table
 * watcher reports a new version of the definitions. The copy may therefore lag behind a migration. That is safe, since
 * a page depends on the definitions from `position` on: if it was analysed with an old copy, it renders again.
 */
import type { LogDatabase } from '../log/log-database.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { WatchedTable } from '../triggers/watched-tables.ts';
import type { TableWatcher } from '../triggers/watcher.ts';
import { type QueryCatalog, readQueryCatalog } from './catalog.ts';
import { Schema } from './schema.ts';

/** After the catalog could not be read, pages widen for this long, so that they do not each wait for another try. */
const RETRY_AFTER_MS = 1000;

interface CatalogCopy {
  catalog: QueryCatalog;
  /** The version of the definitions when the catalog was read. */
  version: string;
  /** The latest position at which that version was known to hold. */
  position: number;
  /** The schema that was last made of this catalog, and the watched tables that went into it. */
  built?: { schema: Schema; tables: readonly WatchedTable[]; signature: string };
}

const signatureOf = (tables: readonly WatchedTable[]) =>
  JSON.stringify(
    tables.map(({ channel, columns, family, comparedColumns }) => [
      channel,
      [...columns],
      family,
      comparedColumns,
    ]),
  );

export class SchemaCache {
  /** Undefined before the first read, and after a read that failed. */
  #copy?: CatalogCopy;
  #reading?: Promise<void>;
  #failedAt = -Infinity;

  constructor(
    private readonly instance: { store: LogDatabase; tables: TableWatcher; diagnostics: Diagnostics },
  ) {}

  /** The latest position at which the schema that `current` has just given was known to be right. */
  get position(): number {
    return this.#copy!.position;
  }

  /** Reads the catalog, unless the copy is of the latest version. Never rejects. */
  async refresh(): Promise<void> {
    // A read that is under way may be for an older version, so the version is compared after that read.
    await this.#reading;
    if (this.#copy?.version === this.instance.tables.definitions.version) return;
    if (performance.now() - this.#failedAt < RETRY_AFTER_MS) return;
    this.#reading ??= this.#read().finally(() => {
      this.#reading = undefined;
    });
    await this.#reading;
  }

  /** Gives the same object for as long as the catalog and the watched tables stay the same, so that plans stay cached. */
  current(): Schema | undefined {
    const copy = this.#copy;
    if (!copy) return undefined;
    const { definitions, map } = this.instance.tables;
    if (copy.version === definitions.version) copy.position = definitions.position;

    const { built } = copy;
    const tables = map.all;
    if (built?.tables === tables) return built.schema;
    // The watcher may have made a new list of the same tables.
    const signature = signatureOf(tables);
    const schema = built?.signature === signature ? built.schema : new Schema(copy.catalog, tables);
    copy.built = { schema, tables, signature };
    return schema;
  }

  async #read(): Promise<void> {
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
}
