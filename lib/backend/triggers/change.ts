/**
 * How a change to a table is written in the log, and the channels that carry changes. Triggers write this format in SQL
 * (`tidings.record`), and servers of earlier releases read it, so the short field names must stay as they are.
 */
export { CUT } from '../log/compaction.ts';

/**
 * The body of a `table` entry: what one statement did. An update that moves invoice 7 from team 1 to team 2 is
 * `{"o":"UPDATE","c":["id","team_id"],"r":[["7","1"],["7","2"]]}`.
 */
export interface Change {
  /** The operation: `INSERT`, `UPDATE`, `DELETE` or `TRUNCATE`, or `UNSEEN` if rows may have changed in any way. */
  o: string;
  /** The names of the key columns, as `fieldOf` gives them. */
  c?: string[];
  /**
   * The rows, before and after, as the values of those columns. A row may be listed twice. Without rows, any row may
   * have changed.
   */
  r?: string[][] | null;
  /** The channels that a broadcast has already brought up to date, whose followers need no render for this change. */
  told?: string[];
  /** Set by compaction: this entry stands for every earlier change on its channel, of any age. */
  cut?: 1;
}

/**
 * One row in the body of a `claim` entry, by which a broadcast says that it has sent that row's change. `key` holds the
 * values of the row's key. If the broadcast may not have reached every list concerned, `told` has the channels that it
 * did reach.
 */
export type Claim = [key: string[], told?: string[]];

/** The body of a change that may have touched any row. */
export const UNSEEN = JSON.stringify({ o: 'UNSEEN' } satisfies Change);

/** Stands for the channel of every watched table. */
export const EVERY_TABLE = 'table:*';

/**
 * The channel for changes to the app's views, functions, policies and the like; see definitions.ts. No table can have
 * this channel, since a table's full name has a dot.
 */
export const DEFINITIONS = 'table:definitions';

export const tableChannel = (fullName: string) => `table:${fullName}`;
export const isTableChannel = (channel: string) => channel.startsWith('table:');

/** Carries a resource's claims, and an `UNSEEN` change for each broadcast that may have left some lists out of date. */
export const resourceChannel = (resource: string) => `resource:${resource}`;

/** Describes a change for the developer, as in `UPDATE on public.invoices (id 7)`. */
export function describeChange(channel: string, { o: operation, c: columns = [], r: rows }: Change): string {
  const name = channel.slice(channel.indexOf(':') + 1);
  if (!isTableChannel(channel)) return `a broadcast of a ${name} that could not tell its lists`;
  if (channel === DEFINITIONS) return 'a migration';
  if (operation === 'UNSEEN')
    return rows ? `a large write to ${name}` : `a migration, repair or gap on ${name}`;
  const onlyRow = new Set(rows?.map(String)).size === 1 ? rows![0] : undefined;
  if (!onlyRow || columns.length === 0) return `${operation} on ${name}`;
  const keys = columns.map((column, index) => `${column} ${onlyRow[index]}`);
  return `${operation} on ${name} (${keys.join(', ')})`;
}
