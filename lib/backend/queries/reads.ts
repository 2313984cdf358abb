import type { Dependency } from '../dependencies/dependencies.ts';
import { EVERY_TABLE } from '../triggers/change.ts';
import type { SeenQuery } from './listeners.ts';

/** A place where a page depends on more rows than it read, so that it will render more often than it needs to. */
export interface Widening {
  /** What was widened: the SQL, or the table of a dependency that did not fit the ticket. */
  query: string;
  /** The reason, with the remedy if there is one. It holds no values, since it may be logged. */
  why: string;
  /** It is so wide, or so unexpected, that the developer is told at once, and not only when it has cost renders. */
  isGrave?: true;
}

/** What one query means for the page that made it. */
export interface Reads {
  depends: Dependency[];
  /** The channels of the watched tables that the query writes. */
  writes: string[];
  /** The result may change with no write that we see: the query reads the clock, say, or a table that is not watched. */
  unwatched: boolean;
  widened: Widening[];
  /** The query, if it only reads, and would read the same rows in a later render. */
  checkable?: SeenQuery;
  /** One of its values, such as today's date, may be another in a later render. */
  usesAppsClock?: boolean;
}

/** How much of a query's SQL an explanation shows. */
export const SHOWN_CHARACTERS = 500;

const COMMENT_OR_LITERAL =
  /("[^"]*")|--.*|\/\*[^]*?(?:\*\/|$)|\$(\w*)\$[^]*?(?:\$\2\$|$)|\be'(?:\\[^]|''|[^'\\])*'?|'(?:''|[^'])*'?|(?<![\w$])\d[\w.]*/gi;

/** The start of an SQL text, for the log. Its literals and comments are left out, since they may hold users' data. */
export const withoutValues = (sql: string) =>
  sql
    .slice(0, 2 * SHOWN_CHARACTERS)
    .replace(COMMENT_OR_LITERAL, (_, quotedName?: string) => quotedName ?? '?')
    .replace(/\s+/g, ' ')
    .slice(0, SHOWN_CHARACTERS);

/** The safe answer when we cannot tell what was read: a write to any watched table makes the page stale. */
export function everyTable(why: string, query = ''): Reads {
  return {
    depends: [{ channel: EVERY_TABLE }],
    writes: [],
    unwatched: false,
    widened: [{ query, why: `it depends on every table: ${why}`, isGrave: true }],
  };
}
