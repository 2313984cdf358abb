/**
 * Lets servers of format 3 run beside ours, as format-2-heading.ts does for format 2. They replace any trigger function
 * whose second line is not the hash of the code that they would write.
 *
 * This code is never run, only hashed. Do not edit it, and do not merge it with trigger-function.ts, which may change.
 */
import pg from 'pg';
import { shortHash } from '../log/names.ts';
import { namesOf } from './names.ts';
import { sqlName } from './table-name.ts';
import { valueSql } from './values.ts';
import type { WatchedTable } from './watched-tables.ts';

const literal = (text: string) => pg.escapeLiteral(text).trim();

export function format3Heading(instance: string, table: WatchedTable): string {
  const columns = table.earlierColumns.flatMap(({ name, kind }) => (kind ? [{ name, kind }] : []));
  const values = columns.map(
    ({ name, kind }) => `${valueSql(kind, `r.${pg.escapeIdentifier(name)}`)} collate "C"`,
  );
  const keysIn = (rows: string) =>
    `array(select to_json(array[${values.join(', ')}]::text[])::text from ${rows} r limit 1001)`;
  const firedOn = `tg_table_name = ${literal(table.name)} and tg_table_schema = ${literal(table.schema)}`;
  const names = `${literal(instance)}, ${literal(table.channel)}`;
  const readKeys = `
  begin
    if ${firedOn} or tidings.is_related(tg_relid, to_regclass(${literal(sqlName(table))})) then
      if tg_op = 'UPDATE' then keys := ${keysIn('old_rows')} || ${keysIn('new_rows')};
      elsif tg_op = 'INSERT' then keys := ${keysIn('new_rows')};
      elsif tg_op = 'DELETE' then keys := ${keysIn('old_rows')};
      end if;
    end if;
  exception when others then -- A migration has changed a key, so any row may be meant.
  end;`;
  const code = `declare
  keys text[];
  change text;
begin${table.family.some(({ reachesForeign }) => reachesForeign) ? '' : readKeys}
  begin
    change := tidings.record(${names}, case when tg_op <> 'TRUNCATE' or ${firedOn} then tg_op else 'UNSEEN' end,
      ${literal(JSON.stringify(columns.map(({ name }) => name)))}, keys, null);
  exception when others then
    perform pg_try_advisory_xact_lock_shared(${namesOf(instance).gapLock.join(', ')});
    begin
      perform tidings.mark_gap(${literal(instance)});
    exception when others then -- The next check finds what is missing or forbidden.
    end;
  end;
  if change is not null then perform tidings.record(${names}, null, null, null, change); end if;
  return new; -- Null, with no expression to compile.
end`;
  return `-- ${shortHash(code)}`;
}
