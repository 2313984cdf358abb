/**
 * Live records and lists are patched by broadcasts, so a write that nobody broadcast would leave them stale. A resource
 * that names its `table` has a safety net: its tickets also depend on their rows in that table, and a change that was
 * not broadcast renders the page again.
 */
import type { Definition } from '../../shared/resources/definition.ts';
import type { Row } from '../../shared/resources/identity.ts';
import { EVERY_TABLE } from '../triggers/change.ts';
import type { TableMap } from '../triggers/table-map.ts';
import { fieldOf, isHashOfText } from '../triggers/values.ts';
import type { WatchedTable } from '../triggers/watched-tables.ts';
import { type Dependency, whereFor } from './dependencies.ts';

/** The dependency on the rows that hold `values`: a record's key, or the attributes in a list's topic. */
export function safetyNetOf(
  map: TableMap,
  { resource, table: tableName, key }: Definition,
  values: Row,
  target: 'record' | 'list',
): Dependency {
  const table = map.find(tableName!, `The resource ${resource}`);
  // A table that does not exist yet has no known channel.
  if (!table) return { channel: EVERY_TABLE };
  const where = whereFor(
    table,
    Object.entries(values).map(([attribute, value]) => [columnOf(table, attribute), [value]]),
  );
  // Claims name rows by their key, so they can be matched with changes only if the trigger records all of the key.
  const keyColumns = key.flatMap((attribute) => columnOf(table, attribute) ?? []);
  const canMatchClaims = keyColumns.length === key.length;
  const kinds = keyColumns.map((column) => table.columns.get(column) ?? 'text');
  const fields = keyColumns.map((column, index) => fieldOf(column, kinds[index]));
  const isHashed = kinds.some((kind) => isHashOfText(kind) || fieldOf('', kind));
  // If part of the key was left out of `where`, another row's deletion could pass for this record's.
  const selectsOneRecord = target === 'record' && Object.keys(where ?? {}).length === key.length;
  return {
    channel: table.channel,
    where,
    claimedBy: canMatchClaims ? { resource, key: fields, kinds: isHashed ? kinds : undefined } : undefined,
    record: selectsOneRecord ? true : undefined,
  };
}

/** The column that holds an attribute. Case and underscores may differ, because ORMs give `author_id` as `authorId`. */
function columnOf({ columns }: WatchedTable, attribute: string): string | undefined {
  if (columns.has(attribute)) return attribute;
  const normalise = (name: string) => name.replaceAll('_', '').toLowerCase();
  return [...columns.keys()].find((column) => normalise(column) === normalise(attribute));
}
