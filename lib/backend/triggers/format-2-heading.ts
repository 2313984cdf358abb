/**
 * Lets servers of the stored formats 2 and 3 run side by side, as they do during a deploy.
 *
 * A server of format 2 replaces any trigger function that does not start with the hash of the body that it would write
 * itself. The two kinds of server would replace each other's functions at every check. So our functions start with that
 * hash too, and this file rebuilds format 2's body in order to compute it.
 *
 * The body is never run, only hashed. Do not edit it, and do not merge it with trigger-function.ts, which may change.
 */
import pg from 'pg';
import { shortHash } from '../log/names.ts';
import { namesOf } from './names.ts';
import { valueSql } from './values.ts';
import type { WatchedTable } from './watched-tables.ts';

const literal = (text: string) => pg.escapeLiteral(text).trim();

/** The first line of a trigger function, as a server of format 2 expects it. */
export function format2Heading(instance: string, table: WatchedTable): string {
  const { credit, gap, gapLock, functionOf } = namesOf(instance);
  // Format 2 does not record a column that is only unique.
  const columns = table.earlierColumns.flatMap(({ name, kind, isOnlyUnique }) =>
    kind && !isOnlyUnique ? [{ name, kind }] : [],
  );
  const values = columns.map(
    ({ name, kind }) => `${valueSql(kind, `r.${pg.escapeIdentifier(name)}`)} collate "C"`,
  );
  const keysOf = (rows: string) =>
    `(select array[${values.join(', ')}]::text[] as key from ${rows} r limit 1001)`;
  const read = (...sides: string[]) =>
    `select count(*) / ${sides.length}, json_agg(distinct k.key) into changed, keys from (${sides.map(keysOf).join(' union all ')}) k;`;
  const counter = literal(`tidings.${functionOf(table.channel)}`);
  const start = literal(`","c":${JSON.stringify(columns.map(({ name }) => name))},"r":`);

  const body = `declare
  statements int;
  changed int := 1;
  keys text;
  credit bigint;
  after_id bigint := 2305843009213693952;
  operation text := tg_op;
begin
  begin
    statements := coalesce(nullif(current_setting(${counter}, true), ''), '0');
    if statements > 1000 then return null; end if;
    if tg_op = 'UPDATE' then ${read('old_rows', 'new_rows')}
    elsif tg_op = 'INSERT' then ${read('new_rows')}
    elsif tg_op = 'DELETE' then ${read('old_rows')}
    end if;
  exception when others then
    keys := null;
  end;
  if changed = 0 then return null; end if;
  if changed > 1000 or octet_length(keys) > 262144 then keys := null; end if;
  if statements = 1000 or tg_op = 'TRUNCATE' and (tg_table_schema, tg_table_name) <> (${literal(table.schema)}, ${literal(table.name)}) then
    keys := null;
    operation := 'UNSEEN';
  end if;

  begin
    if not has_table_privilege('tidings.changes'::text, 'insert') then return null; end if;
    credit := pg_sequence_last_value('tidings.${credit}'::text::regclass);
    if credit > 0 or credit is null then
      credit := setval('tidings.${credit}'::text::regclass, greatest(0, coalesce(credit, 10000) - 1 - coalesce(octet_length(keys), 0) / 1024));
    elsif pg_try_advisory_xact_lock_shared(${gapLock.join(', ')}) then
      credit := setval('tidings.${gap}'::text::regclass, (extract(epoch from clock_timestamp()) * 1000000)::bigint);
      return null;
    end if;
    if has_sequence_privilege('tidings.outbox_id_seq'::text, 'usage, select') then
      after_id := coalesce(pg_sequence_last_value('tidings.outbox_id_seq'::text::regclass), 0);
    end if;
    statements := set_config(${counter}, (statements + 1)::text, true);
  exception when others then
    return null;
  end;
  insert into tidings.changes (instance, after_id, channel, body)
  values (${literal(instance)}, after_id, ${literal(table.channel)}, '{"o":"' || operation || ${start} || coalesce(keys, 'null') || '}');
  return null;
end`;
  return `-- Tidings ${shortHash(body)}`;
}
