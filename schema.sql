-- All that Tidings installs; docs/database.md explains it. This file is generated, and safe to run again.
do $schema$
declare
  caller text := current_setting('role');
  patience text := current_setting('lock_timeout');
  known oid[];
  statement text;
begin
perform pg_advisory_xact_lock(hashtext('tidings.migrate'));
perform set_config('lock_timeout', '100ms', true);
known := array(select oid from pg_class where relnamespace = to_regnamespace('tidings'));
-- What is added belongs to the role that owns the log, also when an administrator runs this.
perform set_config('role', pg_get_userbyid(relowner), true) from pg_class
where oid = to_regclass('tidings.log') and pg_has_role(relowner, 'usage') and has_schema_privilege(relowner, relnamespace, 'create');
begin

if not (to_regnamespace('tidings') is not null) then
  create schema tidings;
end if;

if not (to_regclass('tidings.log') is not null) then
  -- Events and table changes, in the order that they were found committed.
  create table tidings.log (
    instance text collate "C" not null,
    position bigint not null,
    audience text not null,
    channel text collate "C" not null,
    body text not null
  );
  alter table tidings.log set (toast_tuple_target = 8160);
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.log') and contype = 'p')) then
  alter table tidings.log add primary key (instance, position);
end if;

if not (to_regclass('tidings.outbox') is not null) then
  -- Events that have no position in the log yet.
  create table tidings.outbox (
    instance text collate "C" not null,
    id bigint generated always as identity,
    audience text not null,
    channels text[] not null,
    body text not null
  );
  alter table tidings.outbox set (toast_tuple_target = 8160);
end if;

if not (to_regclass('tidings.watched') is not null) then
  -- How each watched table looked when it was last checked.
  create table tidings.watched (
    instance text collate "C" not null,
    channel text collate "C" not null,
    fingerprint text not null
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.watched') and contype = 'p')) then
  alter table tidings.watched add primary key (instance, channel);
end if;

if not (to_regclass('tidings.changes') is not null) then
  -- The outbox of triggers. It has no serial id, since taking one would change the writer's lastval().
  create table tidings.changes (
    instance text collate "C" not null,
    at timestamptz not null default clock_timestamp(),
    xid xid8 not null default pg_current_xact_id(),
    after_id bigint not null,
    channel text not null,
    body text not null
  );
  update tidings.watched set fingerprint = 'lost' where fingerprint <> '';
end if;

if not (to_regclass('tidings.subscribers') is not null) then
  -- The place and lease of each durable subscriber.
  create table tidings.subscribers (
    instance text collate "C" not null,
    name text not null,
    position bigint not null,
    audiences text[] not null,
    channels text[] not null,
    owner text,
    leased_until timestamptz not null default '-infinity'
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.subscribers') and contype = 'p')) then
  alter table tidings.subscribers add primary key (instance, name);
end if;

if not (to_regclass('tidings.failures') is not null) then
  -- Copies of the events that durable subscribers set aside.
  create table tidings.failures (
    instance text collate "C" not null,
    subscriber text not null,
    position bigint not null,
    channel text not null,
    body text not null,
    error text not null,
    failed_at timestamptz not null default now(),
    retry boolean not null default false
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.failures') and contype = 'p')) then
  alter table tidings.failures add primary key (instance, subscriber, position);
end if;

if not (to_regclass('tidings.settings') is not null) then
  -- What running processes ask for: tables to watch, and a retention.
  create table tidings.settings (
    instance text collate "C" not null,
    kind text not null,
    value text not null,
    seen_at timestamptz not null default now()
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.settings') and contype = 'p')) then
  alter table tidings.settings add primary key (instance, kind, value);
end if;

if not (to_regclass('tidings.marks') is not null) then
  -- What processes note for each other: more fingerprints, how far the log is compacted, and when to repair.
  create table tidings.marks (
    instance text collate "C" not null,
    name text collate "C" not null,
    value text not null,
    at timestamptz not null default now()
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.marks') and contype = 'p')) then
  alter table tidings.marks add primary key (instance, name);
end if;

if not (to_regclass('tidings.canary') is not null) then
  -- A crash empties this, as it does every unlogged table.
  create unlogged table tidings.canary (
    instance text collate "C" not null,
    value uuid not null default gen_random_uuid()
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.canary') and contype = 'p')) then
  alter table tidings.canary add primary key (instance);
end if;

if not (to_regclass('tidings.secret') is not null) then
  -- The key that signs tickets, unless TIDINGS_SECRET is set.
  create table tidings.secret (
    value text not null
  );
end if;

if not (to_regclass('tidings.attachments') is not null) then
  -- Large presence messages of servers that run format 1 or 2.
  create table tidings.attachments (
    id bigint generated always as identity,
    created_at timestamptz not null default now(),
    payload bytea
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.attachments') and contype = 'p')) then
  alter table tidings.attachments add primary key (id);
end if;

if not (to_regclass('tidings.migrations') is not null) then
  -- The formats whose code can use this schema.
  create table tidings.migrations (
    version int not null,
    applied_at timestamptz not null default now()
  );
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.migrations') and contype = 'p')) then
  alter table tidings.migrations add primary key (version);
end if;

if not (exists (select from pg_attribute where attrelid = to_regclass('tidings.outbox') and attname = 'xid')) then
  alter table tidings.outbox add column xid xid8, alter column xid set default pg_current_xact_id();
end if;

if not (exists (select from pg_attribute where attrelid = to_regclass('tidings.log') and attname = 'ends')) then
  alter table tidings.log add column ends bigint;
end if;

if not (exists (select from pg_constraint where conrelid = to_regclass('tidings.failures') and contype = 'f')) then
  delete from tidings.failures where (instance, subscriber) not in (select instance, name from tidings.subscribers);
  alter table tidings.failures add foreign key (instance, subscriber) references tidings.subscribers on delete cascade;
end if;

if not (to_regclass('tidings.log_by_channel') is not null) then
  create index log_by_channel on tidings.log (channel, instance, position);
end if;

if not (to_regclass('tidings.outbox_by_xid') is not null) then
  alter table tidings.outbox replica identity full;
  alter table tidings.outbox drop constraint if exists outbox_pkey;
  create index outbox_by_xid on tidings.outbox (instance, xid);
end if;

if not (to_regclass('tidings.changes_by_xid') is not null) then
  alter table tidings.changes replica identity full;
  alter table tidings.changes alter column after_id drop default;
  drop index if exists tidings.changes_by_instance;
  create index changes_by_xid on tidings.changes (instance, xid);
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.log') and polname = 'tidings')) then
  create policy tidings on tidings.log using ((select has_table_privilege('tidings.log', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.outbox') and polname = 'tidings')) then
  create policy tidings on tidings.outbox using ((select has_table_privilege('tidings.outbox', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.watched') and polname = 'tidings')) then
  create policy tidings on tidings.watched using ((select has_table_privilege('tidings.watched', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.changes') and polname = 'tidings')) then
  create policy tidings on tidings.changes using ((select has_table_privilege('tidings.changes', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.subscribers') and polname = 'tidings')) then
  create policy tidings on tidings.subscribers using ((select has_table_privilege('tidings.subscribers', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.failures') and polname = 'tidings')) then
  create policy tidings on tidings.failures using ((select has_table_privilege('tidings.failures', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.settings') and polname = 'tidings')) then
  create policy tidings on tidings.settings using ((select has_table_privilege('tidings.settings', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.marks') and polname = 'tidings')) then
  create policy tidings on tidings.marks using ((select has_table_privilege('tidings.marks', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.canary') and polname = 'tidings')) then
  create policy tidings on tidings.canary using ((select has_table_privilege('tidings.canary', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.secret') and polname = 'tidings')) then
  create policy tidings on tidings.secret using ((select has_table_privilege('tidings.secret', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.attachments') and polname = 'tidings')) then
  create policy tidings on tidings.attachments using ((select has_table_privilege('tidings.attachments', 'insert')));
end if;

if not (exists (select from pg_policy where polrelid = to_regclass('tidings.migrations') and polname = 'tidings')) then
  create policy tidings on tidings.migrations using ((select has_table_privilege('tidings.migrations', 'insert')));
end if;

if not (exists (select from pg_proc where oid = to_regprocedure('tidings.append(text, text, text, text)') and substring(prosrc from '-- Format ([0-9]+)')::int >= 3)) then
  -- Adds an event to the outbox. Gives the id of the transaction, and then the database's identity.
  create or replace function tidings.append(name text, audience text, channels text, body text) returns text language plpgsql as $$ -- Format 3
  begin
    insert into tidings.outbox (instance, audience, channels, body) values (name, audience, channels::text[], body);
    return concat(pg_current_xact_id(), ' ', concat(current_database(), ' ', extract(epoch from pg_postmaster_start_time())));
  end $$;
  grant execute on function tidings.append(text, text, text, text) to public;
end if;

if not (exists (select from pg_proc where oid = to_regprocedure('tidings.renew_credit(text)') and substring(prosrc from '-- Format ([0-9]+)')::int >= 3)) then
  -- Triggers spend a credit, and store nothing once it is gone. Whoever empties their outbox renews it.
  create or replace function tidings.renew_credit(name text) returns void language plpgsql
  security definer set search_path = pg_catalog, pg_temp set lock_timeout = '100ms' as $$ -- Format 3
  declare
    credit regclass := to_regclass('tidings.credit_' || left(md5(name), 8));
  begin
    if not coalesce(has_sequence_privilege(credit, 'update') and has_sequence_privilege(credit, 'usage, select'), false) then return; end if;
    if pg_sequence_last_value(credit) is distinct from 10000 then perform setval(credit, 10000); end if;
  end $$;
  grant execute on function tidings.renew_credit(text) to public;
end if;

if not (exists (select from pg_proc where oid = to_regprocedure('tidings.mark_gap(text)') and substring(prosrc from '-- Format ([0-9]+)')::int >= 3)) then
  -- Notes that this transaction has a write that was not recorded. Every live page renders once it has ended.
  create or replace function tidings.mark_gap(name text) returns void language plpgsql
  security definer set search_path = pg_catalog, pg_temp set lock_timeout = '100ms' as $$ -- Format 3
  declare
    hash text := left(md5(name), 8);
  begin
    perform pg_advisory_xact_lock_shared(1953064039, (('x' || hash)::bit(32) >> 1)::int);
    perform setval('tidings.gap_' || hash, (extract(epoch from clock_timestamp()) * 1000000)::bigint);
    perform set_config('tidings.stored_' || hash, '-1', true);
  end $$;
  grant execute on function tidings.mark_gap(text) to public;
end if;

if not (exists (select from pg_proc where oid = to_regprocedure('tidings.is_related(oid, oid)') and substring(prosrc from '-- Format ([0-9]+)')::int >= 3)) then
  -- Whether one of two tables is a partition or a child of the other, at any depth.
  create or replace function tidings.is_related(one oid, other oid) returns boolean language plpgsql stable as $$ -- Format 3
  begin
    return exists (
      with recursive above (start, oid) as (
        values (one, one), (other, other) union all select start, inhparent from pg_inherits join above on inhrelid = oid)
      select from above where (start, oid) in ((one, other), (other, one)));
  end $$;
  grant execute on function tidings.is_related(oid, oid) to public;
end if;

if not (exists (select from pg_proc where oid = to_regprocedure('tidings.record(text, text, text, text, text[], text)') and substring(prosrc from '-- Format ([0-9]+)')::int >= 3)) then
  -- Stores what one statement did to a watched table. "keys" has a JSON array for each row, before and after.
  -- Triggers call it inside a block that catches every error, where
  -- storing costs a subtransaction. After 8 of those, the transaction's lock keeps tidings.changes as it has proved to work,
  -- so this gives the change back, and the trigger passes it in again as "body" from outside that block.
  create or replace function tidings.record(name text, channel text, operation text, columns text, keys text[], body text)
  returns text language plpgsql
  security definer set search_path = pg_catalog, pg_temp set lock_timeout = '100ms' as $$ -- Format 3
  declare
    hash text;
    counter text;
    listed text;
    stored int;
    statements int;
    credit regclass;
    balance bigint;
    ignored text;
  begin
    if body is null then
      hash := left(md5(name), 8);
      counter := 'tidings.statements_' || hash || to_hex(hashtext(channel));
      stored := coalesce(nullif(current_setting('tidings.stored_' || hash, true), ''), '0');
      statements := coalesce(nullif(current_setting(counter, true), ''), '0');
      if keys = '{}' or stored < 0 or statements > 1000 then return null; end if;
      if statements = 1000 then
        operation := 'UNSEEN';
      elsif cardinality(keys) <= 2 then
        listed := concat_ws(',', keys[1], nullif(keys[2], keys[1]));
      elsif cardinality(keys) <= (case operation when 'UPDATE' then 2000 else 1000 end) then
        listed := (select string_agg(distinct key collate "C", ',') from unnest(keys) key);
      end if;
      body := concat('{"o":"', operation, '","c":', columns, ',"r":', case when octet_length(listed) <= 262144 then '[' || listed || ']' else 'null' end, '}');
  
      credit := ('tidings.credit_' || hash)::regclass;
      balance := coalesce(pg_sequence_last_value(credit), 10000);
      if balance = 0 then
        perform tidings.mark_gap(name);
        return null;
      end if;
      ignored := concat(setval(credit, greatest(0, balance - 1 - octet_length(body) / 1024)),
        set_config('tidings.stored_' || hash, (stored + 1)::text, true), set_config(counter, (statements + 1)::text, true));
      if stored >= 8 then
        if has_table_privilege('tidings.changes', 'insert') and has_sequence_privilege('tidings.outbox_id_seq', 'usage, select')
          and (select age(xmin) > 0 from pg_class where oid = 'tidings.changes'::regclass) then return body; end if;
      end if;
    else
      ignored := set_config('lock_timeout', '0', true);
    end if;
    insert into tidings.changes (instance, after_id, channel, body)
    values (name, coalesce(pg_sequence_last_value('tidings.outbox_id_seq'), 0), channel, body);
    return null;
  end $$;
  grant execute on function tidings.record(text, text, text, text, text[], text) to public;
end if;

if not (exists (select from pg_proc where oid = to_regprocedure('tidings.advance(text, pg_snapshot)') and substring(prosrc from '-- Format ([0-9]+)')::int >= 3)) then
  -- Moves every committed entry into the log, and gives the log's last position before and after.
  -- "seen" is the snapshot that the caller's last run gave, whose transactions need no second look. Their rows are dead,
  -- and while something such as pg_dump holds an old snapshot, PostgreSQL can neither remove nor skip them.
  -- Positions start from the clock's microseconds, so a restored database never reuses one.
  create or replace function tidings.advance(name text, seen pg_snapshot, out before bigint, out head bigint, out snapshot pg_snapshot, out entries json)
  language plpgsql set enable_seqscan = off set enable_bitmapscan = off set plan_cache_mode = force_generic_plan set jit = off as $$ -- Format 3
  declare
    unseen xid8 := coalesce(pg_snapshot_xmax(seen), '0');
    were_open xid8[] := array(select pg_snapshot_xip(seen));
    has_events boolean;
    has_changes boolean;
  begin
    if seen is null then
      if exists (select from tidings.outbox where instance = name and xid is null) then
        update tidings.outbox set xid = '0' where instance = name and xid is null;
      end if;
    end if;
    select pg_current_snapshot(), (select max(position) from tidings.log where instance = name),
      exists (select ctid from tidings.outbox where instance = name and xid >= unseen union all
        select found.ctid from unnest(were_open) open, lateral (select ctid from tidings.outbox where instance = name and xid = open offset 0) found),
      exists (select ctid from tidings.changes where instance = name and xid >= unseen union all
        select found.ctid from unnest(were_open) open, lateral (select ctid from tidings.changes where instance = name and xid = open offset 0) found)
    into snapshot, head, has_events, has_changes;
    if not has_events and not has_changes and head is not null then return; end if;
  
    perform pg_advisory_xact_lock(hashtext('tidings.sequence'), hashtext(name));
    before := (select max(position) from tidings.log where instance = name);
    if before is null then
      before := (extract(epoch from clock_timestamp()) * 1000000)::bigint;
      insert into tidings.log (instance, position, audience, channel, body) values (name, before, 'start', '', '');
    end if;
  
    -- Transactions go whole, in the order of their last entries, each with its revocations first.
    with events as (
      delete from tidings.outbox where ctid = any(array(select ctid from tidings.outbox where instance = name and xid >= unseen union all
        select found.ctid from unnest(were_open) open, lateral (select ctid from tidings.outbox where instance = name and xid = open offset 0) found))
      returning xid, id * 2 as turn, timestamptz '-infinity' as at, audience, channels, body
    ), changes as (
      delete from tidings.changes where ctid = any(array(select ctid from tidings.changes where instance = name and xid >= unseen union all
        select found.ctid from unnest(were_open) open, lateral (select ctid from tidings.changes where instance = name and xid = open offset 0) found))
      returning xid, after_id * 2 + 1, at, 'table', array[channel], body
    ), taken as (
      select *, max(turn) over one as last_turn, max(at) over one as last_at, sum(cardinality(channels)) over one as size
      from (select * from events union all select * from changes) waiting window one as (partition by xid)
    ), numbered as (
      select audience, channel, body, size, rank() over (order by last_turn, last_at, xid) as first,
        row_number() over (order by last_turn, last_at, xid, audience <> 'revoke', turn, at, place) as n
      from taken, unnest(channels) with ordinality as target (channel, place)
    ), clock as materialized (
      select greatest(before, (extract(epoch from clock_timestamp()) * 1000000)::bigint) as base
    ), logged as (
      insert into tidings.log (instance, position, audience, channel, body, ends)
      select name, base + n, audience, channel, body, base + first + size - 1 from numbered, clock
      returning position, ends, audience, channel, body
    )
    -- A small batch goes back with the answer, which spares the caller a query.
    select coalesce(max(position), before),
      case when count(*) <= 32 and sum(octet_length(body)) <= 32768 then (select json_agg(logged order by position) from logged) end
    into head, entries from logged;
    if head = before then return; end if;
  
    if has_changes then perform tidings.renew_credit(name); end if;
    perform pg_notify('tidings', concat(head, ' ', name));
  end $$;
  grant execute on function tidings.advance(text, pg_snapshot) to public;
end if;

if not (exists (select from pg_proc where oid = to_regprocedure('tidings.sequence(text)') and substring(prosrc from '-- Format ([0-9]+)')::int >= 3)) then
  -- The same, looking at every row. Servers that run format 1 or 2 call this.
  create or replace function tidings.sequence(name text) returns bigint language plpgsql as $$ -- Format 3
  begin
    return (tidings.advance(name, null)).head;
  end $$;
  grant execute on function tidings.sequence(text) to public;
end if;

if not (exists (select from tidings.secret)) then
  insert into tidings.secret values (replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', ''));
end if;

if not ((select count(*) from tidings.migrations where version <= 4) = 4) then
  insert into tidings.migrations select generate_series(1, 4) on conflict do nothing;
end if;

exception when lock_not_available then
  perform pg_sleep(1);
  raise;
end;
-- A new table gets the rights that roles have on the log, so that an upgrade locks no app out.
for statement in
  select distinct format('grant %s on %s to %s', privilege_type, made.oid::regclass, grantee::regrole)
  from pg_class made, pg_class log, aclexplode(log.relacl)
  where made.relnamespace = log.relnamespace and made.relkind = 'r' and made.oid <> all(known)
    and log.oid = to_regclass('tidings.log') and log.oid = any(known) and grantee <> 0
loop execute statement; end loop;
perform set_config('role', caller, true), set_config('lock_timeout', patience, true);
end $schema$;

/* A sample, which this file does not run: what watching one table adds. "tidings sql" prints it for yours.

create table invoices (id int primary key, parent_id int references invoices);

do $tidings$ declare patience text := current_setting('lock_timeout'); begin
perform pg_advisory_xact_lock(hashtext('tidings.migrate'));
set local lock_timeout = '500ms';
create sequence if not exists tidings.credit_c21f969b minvalue 0;
execute (select format('grant usage, select, update on tidings.credit_c21f969b to %s', proowner::regrole) from pg_proc where oid = 'tidings.record'::regproc);
perform set_config('lock_timeout', patience, true);
end $tidings$;

do $tidings$ declare patience text := current_setting('lock_timeout'); begin
perform pg_advisory_xact_lock(hashtext('tidings.migrate'));
set local lock_timeout = '500ms';
create sequence if not exists tidings.gap_c21f969b minvalue 0;
execute (select format('grant usage, select, update on tidings.gap_c21f969b to %s', proowner::regrole) from pg_proc where oid = 'tidings.record'::regproc);
perform set_config('lock_timeout', patience, true);
end $tidings$;

do $tidings1$ declare patience text := current_setting('lock_timeout'); begin
perform pg_advisory_xact_lock(hashtext('tidings.migrate'));
set local lock_timeout = '500ms';
create or replace function "public"."tidings_c21f969b_2d4ac7c3"() returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp set lock_timeout = '100ms' as $tidings$
-- Tidings db2b746b
-- 58ff3cf1
-- Format 4 58b6138f
#variable_conflict use_column
declare
  balance bigint;
  is_locked boolean;
  operation text;
  fields text;
  keys text[];
  change text;
begin
  if tg_table_name = 'invoices' and tg_table_schema = 'public' and coalesce(current_setting('tidings.stored_c21f969b', true), '') = '' then
    begin
      balance := coalesce(pg_sequence_last_value('tidings.credit_c21f969b'), 10000);
      if balance = 0 then null;
      elsif tg_op = 'UPDATE' then
        insert into tidings.changes (instance, after_id, channel, body)
        select 'default', coalesce(pg_sequence_last_value('tidings.outbox_id_seq'), 0), 'table:public.invoices', body
        from (select concat('{"o":"UPDATE","c":["id","parent_id"],"r":[', to_json(array[concat(o."id") collate "C", concat(o."parent_id") collate "C"]::text[])::text, ',', to_json(array[concat(n."id") collate "C", concat(n."parent_id") collate "C"]::text[])::text, ']}') as body from (select * from old_rows limit 1) o, (select * from new_rows limit 1) n where record_image_eq(o.*, n.*) is not true offset 0) one
        where octet_length(body) <= 1023 and not exists (select from old_rows offset 1);
      elsif tg_op = 'INSERT' then
        insert into tidings.changes (instance, after_id, channel, body)
        select 'default', coalesce(pg_sequence_last_value('tidings.outbox_id_seq'), 0), 'table:public.invoices', body
        from (select concat('{"o":"INSERT","c":["id","parent_id"],"r":[', to_json(array[concat(o."id") collate "C", concat(o."parent_id") collate "C"]::text[])::text, ']}') as body from (select * from new_rows limit 1) o offset 0) one
        where octet_length(body) <= 1023 and not exists (select from new_rows offset 1);
      elsif tg_op = 'DELETE' then
        insert into tidings.changes (instance, after_id, channel, body)
        select 'default', coalesce(pg_sequence_last_value('tidings.outbox_id_seq'), 0), 'table:public.invoices', body
        from (select concat('{"o":"DELETE","c":["id","parent_id"],"r":[', to_json(array[concat(o."id") collate "C", concat(o."parent_id") collate "C"]::text[])::text, ']}') as body from (select * from old_rows limit 1) o offset 0) one
        where octet_length(body) <= 1023 and not exists (select from old_rows offset 1);
      end if;
      if found then
        change := concat(setval('tidings.credit_c21f969b', balance - 1), set_config('tidings.stored_c21f969b', '1', true),
          set_config('tidings.statements_c21f969b' || to_hex(hashtext('table:public.invoices')), '1', true));
        return new;
      end if;
    exception when others then
      is_locked := sqlstate = '55P03';
    end;
  end if;
  begin
    if tg_table_name = 'invoices' and tg_table_schema = 'public' or tidings.is_related(tg_relid, to_regclass('"public"."invoices"')) then
      if tg_op = 'UPDATE' then
        if not exists (select from old_rows offset 1000) then keys := array(select unnest(array[to_json(array[concat(o."id") collate "C", concat(o."parent_id") collate "C"]::text[])::text, to_json(array[concat(n."id") collate "C", concat(n."parent_id") collate "C"]::text[])::text])
          from (select row_number() over () as tidings_place, * from old_rows limit 1000) o full join (select row_number() over () as tidings_place, * from new_rows limit 1000) n using (tidings_place) where record_image_eq(o.*, n.*) is not true);
        else keys := array(select to_json(array[concat(r."parent_id") collate "C"]::text[])::text from (select distinct "parent_id" from old_rows union select distinct "parent_id" from new_rows) r limit 1001); fields := '["parent_id"]'; operation := 'UNSEEN'; end if;
      elsif tg_op = 'INSERT' then
        if not exists (select from new_rows offset 1000) then keys := array(select to_json(array[concat(r."id") collate "C", concat(r."parent_id") collate "C"]::text[])::text from new_rows r limit 1000);
        else keys := array(select to_json(array[concat(r."parent_id") collate "C"]::text[])::text from (select distinct "parent_id" from new_rows) r limit 1001); fields := '["parent_id"]'; operation := 'UNSEEN'; end if;
      elsif tg_op = 'DELETE' then
        if not exists (select from old_rows offset 1000) then keys := array(select to_json(array[concat(r."id") collate "C", concat(r."parent_id") collate "C"]::text[])::text from old_rows r limit 1000);
        else keys := array(select to_json(array[concat(r."parent_id") collate "C"]::text[])::text from (select distinct "parent_id" from old_rows) r limit 1001); fields := '["parent_id"]'; operation := 'UNSEEN'; end if;
      end if;
    end if;
  exception when others then -- A migration has changed a key, so any row may be meant.
  end;
  begin
    if is_locked then raise lock_not_available; end if; -- The write has waited once already.
    change := tidings.record('default', 'table:public.invoices', coalesce(operation, case when tg_op <> 'TRUNCATE' or tg_table_name = 'invoices' and tg_table_schema = 'public' then tg_op else 'UNSEEN' end),
      coalesce(fields, '["id","parent_id"]'), keys, null);
  exception when others then
    perform pg_try_advisory_xact_lock_shared(1953064039, 1628425037);
    begin
      perform tidings.mark_gap('default');
    exception when others then -- The next check finds what is missing or forbidden.
    end;
  end;
  if change is not null then perform tidings.record('default', 'table:public.invoices', null, null, null, change); end if;
  return new; -- Null, with no expression to compile.
end
$tidings$;
grant execute on function "public"."tidings_c21f969b_2d4ac7c3"() to public;
perform set_config('lock_timeout', patience, true);
end $tidings1$;

do $tidings$ declare patience text := current_setting('lock_timeout'); begin
perform pg_advisory_xact_lock(hashtext('tidings.migrate'));
set local lock_timeout = '500ms';
if not exists (select from pg_trigger where tgrelid = '"public"."invoices"'::regclass and tgname = 'tidings_c21f969b_2d4ac7c3_insert') then
  create trigger tidings_c21f969b_2d4ac7c3_insert after insert on "public"."invoices" referencing new table as new_rows for each statement execute function "public"."tidings_c21f969b_2d4ac7c3"();
end if;
if not exists (select from pg_trigger where tgrelid = '"public"."invoices"'::regclass and tgname = 'tidings_c21f969b_2d4ac7c3_update') then
  create trigger tidings_c21f969b_2d4ac7c3_update after update on "public"."invoices" referencing old table as old_rows new table as new_rows for each statement execute function "public"."tidings_c21f969b_2d4ac7c3"();
end if;
if not exists (select from pg_trigger where tgrelid = '"public"."invoices"'::regclass and tgname = 'tidings_c21f969b_2d4ac7c3_delete') then
  create trigger tidings_c21f969b_2d4ac7c3_delete after delete on "public"."invoices" referencing old table as old_rows for each statement execute function "public"."tidings_c21f969b_2d4ac7c3"();
end if;
if not exists (select from pg_trigger where tgrelid = '"public"."invoices"'::regclass and tgname = 'tidings_c21f969b_2d4ac7c3_truncate') then
  create trigger tidings_c21f969b_2d4ac7c3_truncate after truncate on "public"."invoices"  for each statement execute function "public"."tidings_c21f969b_2d4ac7c3"();
end if;
begin if exists (select from pg_trigger where tgrelid = '"public"."invoices"'::regclass and tgname ~ '^tidings_c21f969b_2d4ac7c3_' and tgenabled <> 'A') then
  alter table only "public"."invoices" enable always trigger tidings_c21f969b_2d4ac7c3_insert, enable always trigger tidings_c21f969b_2d4ac7c3_update, enable always trigger tidings_c21f969b_2d4ac7c3_delete, enable always trigger tidings_c21f969b_2d4ac7c3_truncate;
end if; exception when insufficient_privilege then null; end;
perform set_config('lock_timeout', patience, true);
end $tidings$;
*/
