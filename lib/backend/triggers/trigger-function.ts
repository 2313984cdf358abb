/**
 * Writes the PL/pgSQL function that a watched table's triggers run after each statement. The function reads the keys
 * of the changed rows, and passes them to `tidings.record` (log/schema/functions.ts), which stores the change. The
 * commonest write, of one row, takes a short path instead.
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
import { FORMAT } from '../log/schema/objects.ts';
import { MAX_ROWS } from '../log/schema/record-function.ts';
import { FULL_CREDIT } from '../log/schema/sql.ts';
import {
  differSql,
  distinctKeysSql,
  fieldsOf,
  keyColumnsOf,
  keysOf,
  listedKeysSql,
  ROWS_OF,
} from './changed-rows-sql.ts';
import { format2Heading } from './format-2-heading.ts';
import { format3Heading } from './format-3-heading.ts';
import { namesOf } from './names.ts';
import { sqlName } from './table-name.ts';
import type { WatchedTable } from './watched-tables.ts';

/** A string literal in SQL. `pg` puts a space before a literal that has a backslash, hence the trim. */
export const literal = (text: string) => pg.escapeLiteral(text).trim();

/**
 * Whether a table's triggers can have transition tables, in which PostgreSQL collects the changed rows. While a
 * trigger has them, PostgreSQL refuses any write that reaches a foreign partition.
 */
export const canReadRows = ({ family }: WatchedTable) => !family.some(({ reachesForeign }) => reachesForeign);

/** The SQL condition that the trigger fired on the watched table itself, and not on a partition or a parent. */
const firedOn = ({ schema, name }: WatchedTable) =>
  `tg_table_name = ${literal(name)} and tg_table_schema = ${literal(schema)}`;

/** A longer change costs more than one unit of credit, which is left to `tidings.record`. */
const MAX_SHORT_BYTES = 1023;

/** `if tg_op = 'UPDATE' then … elsif …`, for the operations that have rows. */
function byOperation(statementsFor: (operation: string, transitionTables: string[]) => string): string {
  const branches = Object.entries(ROWS_OF).map(
    ([operation, rows]) => `tg_op = '${operation}' then\n        ${statementsFor(operation, rows)}`,
  );
  return `if ${branches.join('\n      elsif ')}\n      end if;`;
}

/**
 * The short path, for a transaction's first watched statement if that changed one row. It does what `tidings.record`
 * would, with one statement and no further call. An update lists its row twice even if the keys are the same, since
 * readers work in batches and can sort that out more cheaply.
 *
 * If the insert stores nothing or fails, as for lack of a right, the long path follows.
 */
function shortPathSql(instance: string, table: WatchedTable): string {
  const columns = keyColumnsOf(table);
  const hash = shortHash(instance);
  const credit = `'tidings.${namesOf(instance).credit}'`;
  const insert = (operation: string, [first, second]: string[]) => {
    const start = literal(`{"o":"${operation}","c":${fieldsOf(columns)},"r":[`);
    const rows = second ? `${keysOf('o', columns)}, ',', ${keysOf('n', columns)}` : keysOf('o', columns);
    // Without the limits, a plan that was made for a large statement would look so costly that it is compiled each time.
    const from = `(select * from ${first} limit 1) o${second ? `, (select * from ${second} limit 1) n where ${differSql(table)}` : ''}`;
    return `insert into tidings.changes (instance, after_id, channel, body)
        select ${literal(instance)}, coalesce(pg_sequence_last_value('tidings.outbox_id_seq'), 0), ${literal(table.channel)}, body
        from (select concat(${start}, ${rows}, ']}') as body from ${from} offset 0) one
        where octet_length(body) <= ${MAX_SHORT_BYTES} and not exists (select from ${first} offset 1);`;
  };
  return `
  if ${firedOn(table)} and coalesce(current_setting('tidings.stored_${hash}', true), '') = '' then
    begin
      balance := coalesce(pg_sequence_last_value(${credit}), ${FULL_CREDIT});
      ${byOperation(insert).replace('if ', 'if balance = 0 then null;\n      elsif ')}
      if found then
        change := concat(setval(${credit}, balance - 1), set_config('tidings.stored_${hash}', '1', true),
          set_config('tidings.statements_${hash}' || to_hex(hashtext(${literal(table.channel)})), '1', true));
        return new;
      end if;
    exception when others then
      is_locked := sqlstate = '55P03';
    end;
  end if;`;
}

/**
 * The block that fills the variable `keys` with one JSON array for each changed row, such as `["7","42"]`.
 *
 * 1. It reads rows only if the trigger fired on the watched table, or on a table above or below it by partitioning or
 *    inheritance. That keeps it away from a stranger's columns.
 * 2. A statement of over `MAX_ROWS` rows gives only the distinct values of its group columns, so that one tenant's import
 *    does not concern the others. It is `UNSEEN`, so that nobody takes it for the deletion of a particular record.
 * 3. If a migration has dropped or renamed a key column, the query fails, and the error is ignored.
 *
 * Wherever it reads nothing, as after `truncate`, `keys` stays null, which means that any row may have changed.
 */
function readKeysSql(table: WatchedTable): string {
  const groups = keyColumnsOf(table).filter(({ name }) => table.groupColumns.includes(name));
  const read = (_: string, rows: string[]) => {
    const ofLarge = `else keys := ${distinctKeysSql(groups, rows)}; fields := ${literal(fieldsOf(groups))}; operation := 'UNSEEN';`;
    return `if not exists (select from ${rows[0]} offset ${MAX_ROWS}) then keys := ${listedKeysSql(table, rows)};
        ${groups.length > 0 ? ofLarge : ''} end if;`;
  };
  return `
  begin
    if ${firedOn(table)} or tidings.is_related(tg_relid, to_regclass(${literal(sqlName(table))})) then
      ${byOperation(read)}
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
function recordChangeSql(instance: string, table: WatchedTable): string {
  const instanceAndChannel = `${literal(instance)}, ${literal(table.channel)}`;
  const operation = `case when tg_op <> 'TRUNCATE' or ${firedOn(table)} then tg_op else 'UNSEEN' end`;
  return `
  begin
    if is_locked then raise lock_not_available; end if; -- The write has waited once already.
    change := tidings.record(${instanceAndChannel}, coalesce(operation, ${operation}),
      coalesce(fields, ${literal(fieldsOf(keyColumnsOf(table)))}), keys, null);
  exception when others then
    perform pg_try_advisory_xact_lock_shared(${namesOf(instance).gapLock.join(', ')});
    begin
      perform tidings.mark_gap(${literal(instance)});
    exception when others then -- The next check finds what is missing or forbidden.
    end;
  end;
  if change is not null then perform tidings.record(${instanceAndChannel}, null, null, null, change); end if;`;
}

/**
 * The body of a table's trigger function, and the heading with which that body starts. A check compares only the
 * heading, to tell whether the installed function is up to date.
 *
 * The heading is three SQL comments. The first two are the hashes that servers of formats 2 and 3 look for, so that
 * during a deploy they leave our function alone. The third has the format, and the hash of this code.
 */
export function functionBody(instance: string, table: WatchedTable): { heading: string; body: string } {
  const readRows = canReadRows(table) ? shortPathSql(instance, table) + readKeysSql(table) : '';
  const code = `declare
  balance bigint;
  is_locked boolean;
  operation text;
  fields text;
  keys text[];
  change text;
begin${readRows}${recordChangeSql(instance, table)}
  return new; -- Null, with no expression to compile.
end`;
  const heading = [
    format2Heading(instance, table),
    format3Heading(instance, table),
    `-- Format ${FORMAT} ${shortHash(code)}`,
  ].join('\n');
  return { heading, body: `\n${heading}\n#variable_conflict use_column\n${code}\n` };
}

/** A later release has written this function. It is never replaced, or the two would undo each other's work for ever. */
export const isOfLaterFormat = (heading = '') => Number(/^-- Format (\d+)/m.exec(heading)?.[1]) > FORMAT;
