/**
 * Works out what the names in the `ignore` option mean. `a.b` is a table in a schema if there is one, and else a
 * column.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import type { CandidateRelation } from './catalog.ts';
import { findByName, parseTableName, spellingsOf } from './table-name.ts';

export interface Ignored {
  tables: Set<CandidateRelation>;
  columns: Map<CandidateRelation, string[]>;
  /** The names that match nothing. */
  unmatched: string[];
}

const TABLE_AND_COLUMN = /^(.+)\.("[^"]+"|[^".]+)$/s;

/** `tables` are those that would be watched, and `path` is the search path. */
export function matchIgnored(names: readonly string[], tables: CandidateRelation[], path: string[]): Ignored {
  const ignored: Ignored = { tables: new Set(), columns: new Map(), unmatched: [] };
  function find(name: string): CandidateRelation | undefined {
    try {
      return findByName(tables, parseTableName(name), path);
    } catch {
      return undefined;
    }
  }

  for (const name of names) {
    const whole = find(name);
    const [, tableName = '', columnName = ''] = TABLE_AND_COLUMN.exec(name) ?? [];
    const table = find(tableName);
    const column =
      table &&
      spellingsOf(columnName).find((spelling) => table.columns.some((each) => each.name === spelling));
    if (whole) ignored.tables.add(whole);
    else if (column) getOrAdd(ignored.columns, table, () => []).push(column);
    else ignored.unmatched.push(name);
  }
  return ignored;
}
