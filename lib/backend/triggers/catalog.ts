/**
 * Reads from PostgreSQL's catalog what it takes to install and check triggers: the requested relations, the rights on
 * them, and what is installed.
 *
 * queries/catalog.ts is a second reader, and the two stay apart. This one runs in every full check, so it reads only
 * the relations that were asked for. It also reads nothing but PostgreSQL's own tables, so it waits for no migration,
 * and works before our schema exists. The other reads every relation and function, and has to lock tables to print
 * their views. What the two share is in catalog-common.ts.
 */
import type { Query } from '../database/query.ts';
import {
  BASE_RELATION_FIELDS,
  type BaseColumn,
  type BaseRelation,
  COLUMN_TYPE,
  FROM_COLUMNS,
  jsonRows,
  writeCountersOf,
} from './catalog-common.ts';

/** One of the tables through which a watched table's rows can be written. Each needs triggers of its own. */
export interface FamilyMember {
  schema: string;
  name: string;
  foreign: boolean;
  /** The table is foreign, or has a foreign table somewhere below it. */
  reachesForeign: boolean;
  /** The current role has the rights of the table's owner. */
  owned: boolean;
  mayAddTriggers: boolean;
  /** A crash empties an unlogged table, and fires no trigger. */
  unlogged: boolean;
  /** Null unless logical replication writes to the table. Then it is a text that changes with those writes. */
  replicated: string | null;
}

export interface CandidateColumn extends BaseColumn {
  inPrimaryOrForeignKey: boolean;
  /** It is on either end of a foreign key. */
  isJoined: boolean;
  inForeignKey: boolean;
  /** It is the first column of an index. */
  leadsIndex: boolean;
  /** Alone, or together with other columns. */
  inUniqueIndex: boolean;
}

/** A relation that a request may mean, or that a requested view reads. */
export interface CandidateRelation extends BaseRelation {
  /** `tables: 'all'` leaves these out. */
  isPartitionOrExtensionMember: boolean;
  columns: CandidateColumn[];
  /**
   * The relation itself, its partitions and children, and the parents of all those. A statement trigger fires only on
   * the table that the statement names, and a statement on any of these can write the relation's rows.
   */
  family: FamilyMember[];
  /** For a view, the oids of the relations that it reads, directly or through other views. */
  reads: string[];
  /** A hash that changes with any migration that can alter rows, or hide a write, without a trigger firing. */
  shape: string;
}

export interface Trigger {
  name: string;
  table: { schema: string; name: string };
  /** `pg_trigger.tgenabled`: `A` always, `O` except in a replica session, `R` only in a replica session, `D` never. */
  enabled: string;
  hasTransitionTables: boolean;
}

export interface TriggerFunction {
  schema: string;
  name: string;
  /** The lines of hashes with which its body starts. See `functionBody`. */
  heading: string;
  /** Changes whenever the function does. */
  version: string;
  /** The role that the function runs as, quoted for SQL. */
  owner: string;
  /** Whether that role may call `tidings.record` and `tidings.mark_gap`. */
  mayRecord: boolean;
}

export interface Catalog {
  role: string;
  encoding: string;
  /** The search path. */
  path: string[];
  mayCreateInPublic: boolean;
  relations: CandidateRelation[];
  /** The triggers and the trigger functions whose names match `installedPattern`. */
  triggers: Trigger[];
  functions: TriggerFunction[];
  /** The sequences in our schema. `usable`: the owner of `tidings.record` and `tidings.mark_gap` may read and set it. */
  sequences: { name: string; usable: boolean }[];
}

// The fragments below make up one query. In them, `c` is the relation that is being described, and the parameters are
// the fields of `CatalogSearch`: `$1` is `names`, `$2` is `schemas`, and `$3` is `installedPattern`.

const FAMILY_OIDS = `
  with recursive below (oid) as (select c.oid union select inhrelid from pg_inherits join below on inhparent = below.oid),
    above (oid) as (select oid from below union select inhparent from pg_inherits join above on inhrelid = above.oid)
  select array_agg(oid) as oids from above`;

const FOREIGN_TABLES_AND_ANCESTORS = `
  with recursive reaching (oid) as (
    select ftrelid from pg_foreign_table union select inhparent from pg_inherits join reaching on inhrelid = reaching.oid)
  select oid from reaching`;

const FAMILY_MEMBERS = `
  select json_agg(json_build_object(
    'schema', nspname,
    'name', relname,
    'foreign', relkind = 'f',
    'reachesForeign', member.oid in (${FOREIGN_TABLES_AND_ANCESTORS}),
    'unlogged', relpersistence = 'u',
    'replicated', case when member.oid in (select srrelid from pg_subscription_rel) then ${writeCountersOf('member.oid')} end,
    'mayAddTriggers', has_table_privilege(member.oid, 'trigger'),
    'owned', pg_has_role(relowner, 'usage')
  ) order by member.oid)
  from pg_class member join pg_namespace member_schema on member_schema.oid = relnamespace
  where member.oid = any(family.oids)`;

/** The trigger function lists its columns in this order, so another order would change the stored function. */
const COLUMNS = `
  select coalesce(json_agg(json_build_object(
    'name', attname,
    'type', ${COLUMN_TYPE},
    'inPrimaryOrForeignKey', exists (select from pg_constraint where conrelid = c.oid and contype in ('p', 'f') and attnum = any(conkey)),
    'isJoined', exists (select from pg_constraint where contype = 'f'
      and (conrelid = c.oid and attnum = any(conkey) or confrelid = c.oid and attnum = any(confkey))),
    'inForeignKey', exists (select from pg_constraint where conrelid = c.oid and contype = 'f' and attnum = any(conkey)),
    'leadsIndex', exists (select from pg_index where indrelid = c.oid and indkey[0] = attnum),
    'inUniqueIndex', exists (select from pg_index where indrelid = c.oid and indisunique and attnum = any((indkey::int2[])[0:indnkeyatts - 1]))
  ) order by attname), '[]')
  ${FROM_COLUMNS}`;

/**
 * Hashes the family's columns, our triggers on the family, the labels of the enums that the relation uses, and which
 * tables are in the family or half detached from it. By their `xmin`, it shows even a trigger that was disabled and
 * enabled again.
 *
 * Servers that run format 2 store the same hash, and would take another for a migration. So it must not change,
 * except while a `detach partition … concurrently` is unfinished, which hides the partition's rows.
 */
const SHAPE = `md5(concat(
  (select string_agg(concat(attrelid, ' ', attnum, ' ', xmin), ',' order by attrelid, attnum)
   from pg_attribute where attrelid = any(family.oids) and attnum > 0),
  (select string_agg(concat(oid, ' ', xmin), ',' order by oid)
   from pg_trigger where tgrelid = any(family.oids) and tgname ~ $3),
  (select string_agg(concat(label.oid, ' ', enumlabel), ',' order by label.oid)
   from pg_attribute join pg_type own on own.oid = atttypid join pg_enum label on enumtypid in (own.oid, typelem, typbasetype)
   where attrelid = c.oid and attnum > 0),
  (select array_agg(oid order by oid) from unnest(family.oids) oid),
  (select array_agg(inhrelid order by inhrelid) from pg_inherits i
   where inhrelid = any(family.oids) and to_jsonb(i) ->> 'inhdetachpending' = 'true')))`;

/** Selects the oids that `start` selects, and those of all the relations that the views among them read. */
const withWhatViewsRead = (start: string) => `
  with recursive reached (oid) as (
    ${start} union
    select refobjid from reached join pg_class reader on reader.oid = reached.oid and reader.relkind = 'v'
    join pg_rewrite rule on ev_class = reached.oid and ev_type = '1'
    join pg_depend on classid = 'pg_rewrite'::regclass and objid = rule.oid and refclassid = 'pg_class'::regclass)
  select oid from reached`;

const RELATIONS = `
  select ${BASE_RELATION_FIELDS},
    c.relispartition or exists (
      select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e') as "isPartitionOrExtensionMember",
    (${COLUMNS}) as columns,
    (${FAMILY_MEMBERS}) as family,
    case when c.relkind = 'v' then array(${withWhatViewsRead('select c.oid')})::text[] else '{}' end as reads,
    ${SHAPE} as shape
  from pg_class c join pg_namespace n on n.oid = c.relnamespace, lateral (${FAMILY_OIDS}) family
  where c.relkind in ('r', 'p', 'v', 'm', 'f') and c.relpersistence <> 't'
    and n.nspname not in ('tidings', 'pg_catalog', 'information_schema')
    and (c.oid in (${withWhatViewsRead('select oid from pg_class where relname = any($1::name[])')})
      or n.nspname = any($2::name[]) and not c.relispartition)`;

/** The two functions that every trigger function calls. */
const RECORDERS = `
  select oid, proname, proowner, pronamespace from pg_proc
  where proname in ('record', 'mark_gap') and pronamespace = to_regnamespace('tidings')`;

const TRIGGERS = `
  select tgname as name, json_build_object('schema', nspname, 'name', relname) as "table", tgenabled as enabled,
    tgoldtable is not null or tgnewtable is not null as "hasTransitionTables"
  from pg_trigger join pg_class c on c.oid = tgrelid join pg_namespace n on n.oid = relnamespace
  where tgname ~ $3`;

/** A body starts with a line break, and its heading is the comments that follow that. */
const TRIGGER_FUNCTIONS = `
  select nspname as schema, proname as name,
    coalesce(btrim(substring(prosrc from '(?p)^(?:' || chr(10) || '-- .*)+'), chr(10)), '') as heading,
    routine.xmin::text as version, proowner::regrole::text as owner,
    not exists (
      select from recorders where not (has_schema_privilege(routine.proowner, recorders.pronamespace, 'usage')
        and has_function_privilege(routine.proowner, recorders.oid, 'execute'))) as "mayRecord"
  from pg_proc routine join pg_namespace n on n.oid = pronamespace
  where proname ~ $3 and prorettype = 'trigger'::regtype`;

const SEQUENCES = `
  select relname as name,
    not exists (
      select from recorders where not (has_sequence_privilege(proowner, c.oid, 'update')
        and has_sequence_privilege(proowner, c.oid, 'usage, select'))) as usable
  from pg_class c where relnamespace = to_regnamespace('tidings') and relkind = 'S'`;

const CATALOG = `with recorders as materialized (${RECORDERS}) select json_build_object(
  'role', current_user,
  'encoding', current_setting('server_encoding'),
  'path', current_schemas(false),
  'mayCreateInPublic', coalesce(has_schema_privilege(to_regnamespace('public')::oid, 'create'), false),
  'relations', ${jsonRows(RELATIONS)},
  'triggers', ${jsonRows(TRIGGERS)},
  'functions', ${jsonRows(TRIGGER_FUNCTIONS)},
  'sequences', ${jsonRows(SEQUENCES)}
)::text as catalog`;

interface CatalogSearch {
  /** Lists the relations of these names, in any schema, and those that the views among them read. */
  names: string[];
  /** Lists all the relations of these schemas too, apart from partitions. */
  schemas: string[];
  /** A regular expression for the names of the triggers and trigger functions to list. */
  installedPattern: string;
}

export async function readCatalog(query: Query, search: CatalogSearch): Promise<Catalog> {
  const { names, schemas, installedPattern } = search;
  const [row] = await query<{ catalog: string }>(CATALOG, [names, schemas, installedPattern]);
  return JSON.parse(row!.catalog) as Catalog;
}

export async function readSearchPath(query: Query): Promise<string[]> {
  const [row] = await query<{ path: string }>('select to_json(current_schemas(false))::text as path');
  return JSON.parse(row!.path) as string[];
}
