/**
 * The watched tables as this process last saw them, looked up by the names that the app's code uses.
 *
 * A name can fail to match for two reasons, and the map tells them apart. If the app never asked to watch that table or
 * column, its page would silently stay stale, so the lookup throws. If a migration has yet to create it, or has just
 * renamed it, the page should go on working. The lookup then returns undefined, and the caller depends on more rows.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import { EVERY_TABLE } from './change.ts';
import { findByName, parseTableName, spellingsOf, type TableName } from './table-name.ts';
import type { TableRequest, WatchedTable } from './watched-tables.ts';

const describeColumns = ({ columns, comparedColumns }: WatchedTable) =>
  JSON.stringify([[...columns], comparedColumns]);

const overlap = (some: string[], others: string[]) => some.some((each) => others.includes(each));

/** Whether a request would take in a table of this name, if there were one. */
function asksFor({ name, path }: TableRequest, { schema, table }: TableName): boolean {
  if (!name) return schema === undefined || overlap(schema, path);
  const requested = parseTableName(name);
  return overlap(requested.table, table) && overlap(requested.schema ?? path, schema ?? path);
}

export class TableMap {
  /** The channels of the tables that `ignore` names. They are not among `all`. */
  ignoredChannels: string[] = [];
  #tables: WatchedTable[] = [];
  /** The requests of this process alone. */
  #requests: TableRequest[] = [];
  /** The tables that only `'all'` asks for, and that this role may not watch. */
  #skipped: WatchedTable[] = [];
  /** Every column that has been watched, by channel, so that code from before a rename goes on working. */
  #columnsEverWatched = new Map<string, Set<string>>();

  get all(): WatchedTable[] {
    return this.#tables;
  }

  /** Whether a write to these tables may go unlogged because it is ignored. */
  mayIgnoreWritesTo(channel: string): boolean {
    const isMeant = (table: WatchedTable) => channel === EVERY_TABLE || channel === table.channel;
    const hasIgnoredColumns = this.#tables.some(
      (table) => isMeant(table) && Array.isArray(table.comparedColumns),
    );
    return hasIgnoredColumns || (channel === EVERY_TABLE && this.ignoredChannels.length > 0);
  }

  /** True until the first check, and in a process that wants no table. */
  get isEmpty(): boolean {
    return this.#requests.length === 0;
  }

  /**
   * Takes in the result of a check, and returns the channels of the tables whose watched columns have changed. Their
   * pages must render, since a ticket that was issued before this call may narrow by the old columns.
   */
  update(
    tables: WatchedTable[],
    requests: TableRequest[],
    skipped: WatchedTable[] = [],
    ignored: string[] = [],
  ): string[] {
    const columnsBefore = new Map(this.#tables.map((table) => [table.channel, describeColumns(table)]));
    this.#tables = tables.filter(({ isIgnored }) => !isIgnored);
    this.ignoredChannels = ignored;
    this.#requests = requests;
    this.#skipped = skipped;

    const changedChannels: string[] = [];
    for (const table of tables) {
      const everWatched = getOrAdd(this.#columnsEverWatched, table.channel, () => new Set<string>());
      for (const column of table.columns.keys()) everWatched.add(column);
      const before = columnsBefore.get(table.channel);
      if (before !== undefined && before !== describeColumns(table)) changedChannels.push(table.channel);
    }
    return changedChannels;
  }

  /**
   * The watched table of this name, or undefined if it is wanted and does not exist at present. For any other name it
   * throws an error that starts with `caller`, the part of the app's code that gave the name.
   */
  find(name: string, caller: string): WatchedTable | undefined {
    const parsed = parseTableName(name);
    const path = this.#requests[0]?.path ?? [];
    const table = findByName(this.#tables, parsed, path);
    if (table) return table;
    if (findByName(this.#skipped, parsed, path)) {
      throw new Error(
        `${caller} names the table ${name}, which this role may not watch. Have an administrator run what \`tidings sql\` prints.`,
      );
    }
    if (this.#requests.some((request) => asksFor(request, parsed))) return undefined;
    throw new TypeError(
      `${caller} names the table ${name}, which is not watched. Add it to createPubSub({ tables }).`,
    );
  }

  /**
   * The catalog's spelling of a column that pages may narrow by, or undefined if it was watched or is wanted, and does
   * not exist at present. For any other column it throws an error, which names the table as the caller wrote it.
   */
  column(table: WatchedTable, name: string, tableAsWritten: string, caller: string): string | undefined {
    const spellings = spellingsOf(name);
    const found = spellings.find((spelling) => table.columns.has(spelling));
    if (found) return found;

    const everWatched = this.#columnsEverWatched.get(table.channel);
    if (spellings.some((spelling) => everWatched?.has(spelling))) return undefined;
    // A request that lists columns always has a name.
    const isWanted = this.#requests.some(
      (request) => request.columns.includes(name) && this.find(request.name!, caller) === table,
    );
    if (isWanted) return undefined;

    const available = [...table.columns.keys()].join(', ') || 'it has none';
    throw new TypeError(
      `${caller} narrows ${tableAsWritten} by ${name}, which is neither its primary key, a foreign key, unique nor the first column of an index. ` +
        `Use one of those (${available}), or add it: createPubSub({ tables: { ${JSON.stringify(tableAsWritten)}: [${JSON.stringify(name)}] } }).`,
    );
  }
}
