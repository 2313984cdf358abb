import type { Dependency } from '../dependencies/dependencies.ts';
import { EVERY_TABLE } from '../triggers/change.ts';

/** A place where a page depends on more rows than it read, so that it will render more often than it needs to. */
export interface Widening {
  /** What was widened: the start of the SQL, or a description of a dependency that did not fit the ticket. */
  query: string;
  why: string;
}

/** What one query means for the page that made it. */
export interface Reads {
  depends: Dependency[];
  /** The channels of the watched tables that the query writes. */
  writes: string[];
  /** The result may change with no write that we see: the query reads the clock, say, or a table that is not watched. */
  unwatched: boolean;
  widened: Widening[];
}

/** How much of a query's SQL an explanation shows. */
export const SHOWN_CHARACTERS = 500;

/** The safe answer when we cannot tell what was read: a write to any watched table makes the page stale. */
export function everyTable(why: string, query = ''): Reads {
  return {
    depends: [{ channel: EVERY_TABLE }],
    writes: [],
    unwatched: false,
    widened: [{ query: query.slice(0, SHOWN_CHARACTERS), why: `it depends on every table: ${why}` }],
  };
}
