/**
 * Turns rows into tags for Next.js's caches, from both sides: what a cached value read, and what a write changed. The
 * value expires when the two sides share a tag. A tag is a plain text, so it can hold less than a dependency: one
 * column of one table, with its values hashed into buckets. Every simplification expires too much, never too little.
 *
 * A value that reads a whole table has the tag `table`. One that reads some rows has `table:<bucket>` for each value,
 * and `table:rows`, which expires when a change does not say what that column held.
 */
import { type Change, EVERY_TABLE } from '../backend/triggers/change.ts';
import {
  type Dependencies,
  type Dependency,
  parseDependencies,
} from '../backend/dependencies/dependencies.ts';
import { shortHash } from '../backend/log/names.ts';
import { parseTableName } from '../backend/triggers/table-name.ts';
import { columnOfField, digestText, fieldOf, looseText } from '../backend/triggers/values.ts';

/** Next.js remembers every expired tag for good, so a column's values share this many. */
const BUCKETS = 4096;
/** Next.js allows an entry 128 tags. An entry that needs more than this expires at any change. */
const MAX_TAGS = 100;
/** A longer list of values ties an entry to the whole table. */
const MAX_VALUES = 30;

/** Tags may be made as a module loads, when the catalog is unknown, so they go by the table's bare name. */
export const tableKey = (name: string) => parseTableName(name).table[0]!.toLowerCase();

export class CacheTags {
  /** On every entry. */
  readonly everything: string;
  /** On every cached live page, whose ticket the log can vouch for only so long. */
  readonly ticket: string;
  /** The columns that have been narrowed by, for each table. */
  #narrowed = new Map<string, Set<string>>();

  constructor(instance: string) {
    this.everything = `tidings:${shortHash(instance)}`;
    this.ticket = `${this.everything}:ticket`;
  }

  /** Says at which position a cached live page was rendered. */
  at(position: number | ''): string {
    return `${this.everything}:at:${position}`;
  }

  /** The tags of dependencies that the developer has named. */
  of(dependencies: Dependencies | undefined): string[] {
    if (dependencies === undefined) return [this.everything, `${this.everything}:any`];
    const tags = parseDependencies(dependencies, 'cacheTags()').flatMap(({ table, columns: [first] }) =>
      // A change holds only the digest of a unique text, such as a slug, and the column's kind may not be known yet.
      this.#rows(table, first).concat(
        first ? this.#rows(table, [first[0], first[1].map((value) => digestText(`${value}`))]) : [],
      ),
    );
    return this.#fitting(tags);
  }

  /** The tags of what a query read. A table that is narrowed only through a join counts whole, as does any with `whole`. */
  ofReads(depends: readonly Dependency[], whole = false): string[] {
    const tags = depends.flatMap(({ channel, where = {} }) =>
      channel === EVERY_TABLE
        ? `${this.everything}:any`
        : this.#rows(channel.slice('table:'.length), whole ? undefined : Object.entries(where)[0]),
    );
    return this.#fitting(tags);
  }

  /** The tags that a change to a table expires. */
  expiredBy(name: string, { c = [], r: rows }: Change): string[] {
    const table = tableKey(name);
    const fields = c.map((field, index) => ({ column: field.toLowerCase(), index }));
    // A value that `cacheTags` names has the tag of its hash too, under the column's plain name.
    const hashed = fields.filter(({ column }) => column.startsWith(fieldOf('', 'hashedText')));
    fields.push(
      ...hashed.map(({ column, index }) => ({ column: columnOfField(column, 'hashedText'), index })),
    );
    const columns = fields.map(({ column }) => column);
    const isUnkeyed =
      !rows || [...(this.#narrowed.get(table) ?? [])].some((column) => !columns.includes(column));
    const values = (rows ?? []).flatMap((row) =>
      fields.map(({ column, index }) => this.#value(table, column, row[index])),
    );
    return [
      `${this.everything}:any`,
      this.#table(table),
      ...(isUnkeyed ? [`${this.#table(table)}:rows`] : []),
      ...values,
    ];
  }

  #fitting(tags: string[]): string[] {
    const all = [...new Set([this.everything, ...tags])];
    return all.length > MAX_TAGS ? this.of(undefined) : all;
  }

  #rows(name: string, first?: [column: string, values: unknown[]]): string[] {
    const table = tableKey(name);
    if (!first || first[1].length > MAX_VALUES || first[1].some((value) => value instanceof Object))
      return [this.#table(table)];
    const column = first[0].toLowerCase();
    this.#narrowed.set(table, (this.#narrowed.get(table) ?? new Set()).add(column));
    return [`${this.#table(table)}:rows`, ...first[1].map((value) => this.#value(table, column, value))];
  }

  #table(table: string): string {
    return `${this.everything}:${shortHash(table)}`;
  }

  #value(table: string, column: string, value: unknown): string {
    return `${this.#table(table)}:${Number.parseInt(shortHash(`${column} ${looseText(value)}`), 16) % BUCKETS}`;
  }
}
