import { parseTableName } from './table-name.ts';

/**
 * The tables to watch: their names, `'all'` for every table of the search path, or each name with the columns
 * that pages narrow by besides its primary, foreign and unique keys.
 */
export type TablesOption = 'all' | readonly string[] | Readonly<Record<string, true | readonly string[]>>;

/** One table that a process wants watched. With no name, it is every table of the search path. */
export interface Wanted {
  name?: string;
  /** The columns that pages narrow by, besides the table's keys. */
  columns: string[];
  /** The process's `ignore` option. Absent from the requests of servers before format 4. */
  ignore?: string[];
}

export function readIgnoreOption(option: readonly string[]): string[] {
  if (Array.isArray(option) && option.every((name) => typeof name === 'string'))
    return option.map((name: string) => name.trim());
  throw new TypeError("`ignore` must be a list of tables and columns, such as ['jobs', 'users.last_seen'].");
}

/** Checks the `tables` option, and turns each of its three forms into one list. */
export function readTablesOption(option: TablesOption): Wanted[] {
  if (option === 'all') return [{ columns: [] }];
  if (typeof option !== 'object' || option === null) {
    throw new TypeError(
      "`tables` must be a list of names, 'all', or an object such as { invoices: ['status'] }.",
    );
  }
  const entries = Array.isArray(option)
    ? option.map((name: string) => [name, true] as const)
    : Object.entries(option);
  return entries.map(([name, columns]) => {
    // This throws for a malformed name, so that the mistake shows at once, and not at the first check.
    parseTableName(name);
    if (columns === true) return { name, columns: [] };
    if (Array.isArray(columns) && columns.every((column) => typeof column === 'string')) {
      return { name, columns: columns.map((column: string) => column.trim()) };
    }
    throw new TypeError(`\`tables\` must give ${name} either true or a list of its columns' names.`);
  });
}
