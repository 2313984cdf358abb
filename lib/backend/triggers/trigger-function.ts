/**
 * Writes the PL/pgSQL function that a watched table's triggers run after each statement. The function reads the keys
 * of the changed rows, and passes them to `tidings.record` (log/schema/functions.ts), which stores the change.
 *
 * It runs inside the transaction of whoever writes to the table, so it is built around three needs:
 *
 * - It must not fail the write. It catches errors, and where it cannot tell which rows changed, it reports that more
 *   may have. That costs renders, and leaves no page stale.
 * - It must be small. PostgreSQL compiles it for each trigger on each connection, so all that is the same for every
 *   table is left to `tidings.record`.
 * - It must be safe on a stranger's table. It runs with its owner's rights, and any role may attach it to a table of
 *   its own. Reading that table's columns could call a cast, which would run the stranger's code with those rights.
 *
 * The SQL here is stored in the database, and recognised by its hash. Changing one byte of it, even in an SQL comment,
 * replaces the function of every watched table.
 */
import pg from 'pg';
import { shortHash } from '../log/names.ts';
import { MAX_ROWS } from '../log/schema/record-function.ts';
import { format2Heading } from './format-2-heading.ts';
import { namesOf } from './names.ts';
import { sqlName } from './table-name.ts';
import { fieldOf, type ValueKind, valueSql } from './values.ts';
import type { WatchedTable } from './watched-tables.ts';

/** A string literal in SQL. `pg` puts a space before a literal that has a backslash, hence the trim. */
export const literal = (text: string) => pg.escapeLiteral(text).trim();

/**
 * Whether a table's triggers can have transition tables, in which PostgreSQL collects the changed rows. While a
 * trigger has them, PostgreSQL refuses any write that reaches a foreign partition.
 */
export const canReadRows = ({ family }: WatchedTable) => !family.some(({ reachesForeign }) => reachesForeign);

interface KeyColumn {
  name: string;
  kind: ValueKind;
}

/** The columns whose values a change holds. A column with no kind narrows nothing, so it is not read. */
const withKind = (columns: Partial<KeyColumn>[]) => columns.filter((each): each is KeyColumn => !!each.kind);

/** The SQL condition that the trigger fired on the watched table itself, and not on a partition or a parent. */
const firedOn = ({ schema, name }: WatchedTable) =>
  `tg_table_name = ${literal(name)} and tg_table_schema = ${literal(schema)}`;

/**
 * The block that fills the variable `keys` with one JSON array for each changed row, such as `["7","42"]`.
 *
 * 1. It reads rows only if the trigger fired on the watched table, or on a table above or below it by partitioning or
 *    inheritance. That keeps it away from a stranger's columns.
 * 2. An update gives the keys from before and after, since a row may have moved from one page's list to another's.
 * 3. It reads one row more than `MAX_ROWS`, by which `tidings.record` sees that there are too many to list.
 * 4. If a migration has dropped or renamed a key column, the query fails, and the error is ignored.
 *
 * Wherever it reads nothing, as after `truncate`, `keys` stays null, which means that any row may have changed.
 */
function readKeysSql(table: WatchedTable, columns: KeyColumn[]): string {
  const values = columns.map(
    ({ name, kind }) => `${valueSql(kind, `r.${pg.escapeIdentifier(name)}`)} collate "C"`,
  );
  const keysIn = (transitionTable: string) =>
    `array(select to_json(array[${values.join(', ')}]::text[])::text from ${transitionTable} r limit ${MAX_ROWS + 1})`;
  return `
  begin
    if ${firedOn(table)} or tidings.is_related(tg_relid, to_regclass(${literal(sqlName(table))})) then
      if tg_op = 'UPDATE' then keys := ${keysIn('old_rows')} || ${keysIn('new_rows')};
      elsif tg_op = 'INSERT' then keys := ${keysIn('new_rows')};
      elsif tg_op = 'DELETE' then keys := ${keysIn('old_rows')};
      end if;
    end if;
  exception when others then -- A migration has changed a key, so any row may be meant.
  end;`;
}

/**
 * The statements that store the change.
 *
 * 1. They call `tidings.record` in a block that catches errors. Truncating a partition or a parent is recorded as
 *    `UNSEEN`, since that need not empty the watched table.
 * 2. If the call fails, they mark a gap: a write that was not recorded, for which every live page renders. They take
 *    the gap lock themselves, since `tidings.mark_gap` may be as broken as `tidings.record`. While the lock is held,
 *    the check in fingerprints.ts knows that the write may yet commit.
 * 3. A write inside such a block costs a subtransaction, and too many of those slow down the whole server. So after a
 *    transaction's first few changes, `tidings.record` returns the change without storing it. A second call, outside
 *    the block, then stores it.
 */
function recordChangeSql(instance: string, table: WatchedTable, columns: KeyColumn[]): string {
  const instanceAndChannel = `${literal(instance)}, ${literal(table.channel)}`;
  const operation = `case when tg_op <> 'TRUNCATE' or ${firedOn(table)} then tg_op else 'UNSEEN' end`;
  const columnNames = literal(JSON.stringify(columns.map(({ name, kind }) => fieldOf(name, kind))));
  return `
  begin
    change := tidings.record(${instanceAndChannel}, ${operation},
      ${columnNames}, keys, null);
  exception when others then
    perform pg_try_advisory_xact_lock_shared(${namesOf(instance).gapLock.join(', ')});
    begin
      perform tidings.mark_gap(${literal(instance)});
    exception when others then -- The next check finds what is missing or forbidden.
    end;
  end;
  if change is not null then perform tidings.record(${instanceAndChannel}, null, null, null, change); end if;`;
}

function codeFor(instance: string, table: WatchedTable, columns: KeyColumn[]): string {
  const readKeys = canReadRows(table) ? readKeysSql(table, columns) : '';
  const recordChange = recordChangeSql(instance, table, columns);
  return `declare
  keys text[];
  change text;
begin${readKeys}${recordChange}
  return new; -- Null, with no expression to compile.
end`;
}

/**
 * The body of a table's trigger function, and the heading with which that body starts. A check compares only the
 * heading, to tell whether the installed function is up to date.
 *
 * The heading is SQL comments, each with a hash. The first two are those that servers of formats 2 and 3 look for, so
 * that during a deploy they leave our function alone. A third follows if our code differs from theirs.
 */
export function functionBody(instance: string, table: WatchedTable): { heading: string; body: string } {
  const code = codeFor(instance, table, withKind([...table.columns].map(([name, kind]) => ({ name, kind }))));
  const earlierCode = codeFor(instance, table, withKind(table.earlierColumns));
  const hashes = [...new Set([earlierCode, code])].map((each) => `-- ${shortHash(each)}`);
  const heading = [format2Heading(instance, table), ...hashes].join('\n');
  return { heading, body: `\n${heading}\n${code}\n` };
}
