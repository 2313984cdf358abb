/**
 * Copies from PostgreSQL's catalog all that a name in a query may stand for: relations, functions, operators, casts,
 * and the SQL of views and policies. With that copy, a query is analysed without a round trip to the database.
 *
 * triggers/catalog.ts is a second reader, and the two stay apart. A query may name anything, so this one reads the whole
 * database, and locks tables to print their views. That is affordable once for each version of the app's definitions,
 * and not in each check of the triggers, which also needs other facts: rights, and what is installed. What the two
 * share is in triggers/catalog-common.ts.
 */
import type { Query } from '../database/query.ts';
import {
  BASE_RELATION_FIELDS,
  type BaseColumn,
  type BaseRelation,
  COLUMN_TYPE,
  FIRST_USER_OID,
  FROM_COLUMNS,
  jsonRows,
} from '../triggers/catalog-common.ts';

export interface CatalogColumn extends BaseColumn {
  /** The column is unique by itself, so a value finds at most one row. */
  unique: boolean;
  /** Some index of all the rows begins with this column. */
  indexed: boolean;
  /** The relations and columns that its foreign keys point to. */
  references: [oid: string, column: string][];
}

export interface CatalogRelation extends BaseRelation {
  /** PostgreSQL's estimate of its size, in disk pages. */
  pages: number;
  /** The oids of the tables of which it is a partition or a child. */
  parents: string[];
  /** Null for PostgreSQL's own relations, and for those in our schema. */
  columns: CatalogColumn[] | null;
}

/** A function that is not PostgreSQL's own. */
export interface CatalogFunction {
  oid: string;
  schema: string;
  name: string;
  /** The function is known to read no table. */
  pure: boolean;
  /**
   * The statements of a function in SQL, or its whole `create function` if PostgreSQL stores them parsed. Null for any
   * other language.
   */
  body: string | null;
  /** The code of a volatile function in PL/pgSQL or the like, which we cannot parse and only search for writes. */
  source: string | null;
  /** The `search_path` that it sets for itself, if it does. */
  ownPath: string | null;
  /** The expressions of its default arguments. */
  defaults: string | null;
  /** Its input parameters. Null for a variadic function, whose arguments cannot be matched with them by position. */
  parameters: { name: string | null; type: string }[] | null;
}

/** An operator that is not PostgreSQL's own. */
export interface CatalogOperator {
  name: string;
  /** The oid of its function. */
  function: string;
  /** It does not come from an extension, whose `=` is taken to be a true equality. */
  isAppsOwn: boolean;
  /** The types of its two sides, named as a column's is. Null stands for any type. */
  sides: [string | null, string | null];
}

export interface CatalogPolicy {
  using: string;
  /** `pg_policy.polcmd`: `r` select, `w` update, `d` delete, `*` all. */
  command: string;
  /** It is for some roles only, so that a `grant` or `revoke` of a role changes what it shows. */
  isByRole: boolean;
}

/** What the names in a query may stand for. */
export interface QueryCatalog {
  /** The search path, with implicit schemas such as `pg_catalog`. */
  path: string[];
  /** The schemas that are named after a role. `"$user"` in a search path may mean any of them. */
  roleSchemas: string[];
  relations: CatalogRelation[];
  /** The names of the enum types. */
  enums: string[];
  /** The names of PostgreSQL's own functions. */
  builtIns: string[];
  /** Those of them that may have an effect, or give another result each time. */
  volatileBuiltIns: string[];
  operators: CatalogOperator[];
  /** The casts whose function is not PostgreSQL's own, each with the name of the type that it casts to. */
  casts: { target: string; function: string; implicit: boolean }[];
  functions: CatalogFunction[];
  /** The query of each view that is not PostgreSQL's own, by oid. */
  views: Record<string, string>;
  /** The policies of each table that has row security, by oid. */
  policies: Record<string, CatalogPolicy[]>;
  /** The code of the app's own triggers, by their table's oid. */
  triggers: Record<string, string>;
}

/**
 * Extensions of which no function reads a table. They are listed because some of their functions read settings or make
 * random values, and so are not marked immutable.
 */
const PURE_EXTENSIONS = `'{citext,fuzzystrmatch,hstore,intarray,ltree,pg_trgm,pgcrypto,unaccent,uuid-ossp,vector}'`;

/** An expression for the name of the extension that an object belongs to, or null. */
const extensionOf = (catalogTable: string, oid: string) => `(
  select extname from pg_depend join pg_extension e on e.oid = refobjid
  where classid = '${catalogTable}'::regclass and objid = ${oid} and deptype = 'e')`;

/** The indexes that begin with the column `a`, and are neither invalid nor partial. */
const INDEXES_OF_COLUMN = `select from pg_index where indrelid = c.oid and indkey[0] = a.attnum and indisvalid and indpred is null`;

const COLUMNS = `
  select a.attname as name,
    ${COLUMN_TYPE} as type,
    exists (${INDEXES_OF_COLUMN} and indisunique and indnkeyatts = 1) as unique,
    exists (${INDEXES_OF_COLUMN}) as indexed,
    array(select json_build_array(confrelid, target.attname) from pg_constraint join pg_attribute target
            on target.attrelid = confrelid and target.attnum = confkey[array_position(conkey, a.attnum)]
          where conrelid = c.oid and contype = 'f') as references
  ${FROM_COLUMNS} order by a.attnum`;

const RELATIONS = `
  select ${BASE_RELATION_FIELDS}, greatest(relpages, 0) as pages,
    array(select inhparent from pg_inherits where inhrelid = c.oid) as parents,
    case when c.oid >= ${FIRST_USER_OID} and nspname <> 'tidings' then ${jsonRows(COLUMNS)} end as columns
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'p', 'v', 'm', 'f', 'S') and relpersistence <> 't'`;

const typeOfSide = (oid: string) => `(
  select case base.typtype when 'p' then null when 'e' then 'enum' else base.typname end
  from pg_type own join pg_type base on base.oid = coalesce(nullif(own.typbasetype, 0), own.oid) where own.oid = ${oid})`;

const OPERATORS = `
  select oprname as name, oprcode::oid as function, ${extensionOf('pg_operator', 'o.oid')} is null as "isAppsOwn",
    json_build_array(${typeOfSide('oprleft')}, ${typeOfSide('oprright')}) as sides
  from pg_operator o where oid >= ${FIRST_USER_OID}`;

const CASTS = `
  select typname as target, castfunc as function, castcontext = 'i' as implicit
  from pg_cast join pg_type t on t.oid = casttarget where castfunc >= ${FIRST_USER_OID}`;

/** The part of the catalog that can be read without locking any of the app's tables. */
const NAMES = `select json_build_object(
  'path', current_schemas(true),
  'roleSchemas', array(select nspname from pg_namespace where nspname in (select rolname from pg_roles)),
  'relations', ${jsonRows(RELATIONS)},
  'enums', array(select typname from pg_type where typtype = 'e'),
  'builtIns', array(select distinct proname from pg_proc where oid < ${FIRST_USER_OID}),
  'volatileBuiltIns', array(select distinct proname from pg_proc where oid < ${FIRST_USER_OID} and provolatile = 'v'),
  'operators', ${jsonRows(OPERATORS)},
  'casts', ${jsonRows(CASTS)}
)::text as part`;

/** The `in` and `inout` parameters of the function `p`. */
const INPUT_PARAMETERS = `
  select proargnames[place] as name, typname as type
  from unnest(coalesce(proallargtypes, proargtypes::oid[])) with ordinality given (type, place)
  join pg_type t on t.oid = given.type where coalesce(proargmodes[place], 'i') in ('i', 'b') order by place`;

/**
 * Outside `PURE_EXTENSIONS`, a function counts as pure if it is compiled and immutable. The app's own aggregates do not
 * count: the catalog lists every aggregate as compiled and immutable, whatever functions it calls.
 */
const FUNCTIONS = `
  select p.oid, nspname as schema, proname as name,
    coalesce(extension = any(${PURE_EXTENSIONS}), false)
      or lanname in ('c', 'internal') and provolatile = 'i' and (prokind <> 'a' or extension is not null) as pure,
    case when lanname <> 'sql' then null when prosrc = '' then pg_get_functiondef(p.oid) else prosrc end as body,
    case when lanname not in ('sql', 'c', 'internal') and provolatile = 'v' then prosrc end as source,
    (select substr(setting, 13) from unnest(proconfig) setting where setting ~ '^search_path=') as "ownPath",
    pg_get_expr(proargdefaults, 0) as defaults,
    case when provariadic = 0 then ${jsonRows(INPUT_PARAMETERS)} end as parameters
  from pg_proc p join pg_namespace n on n.oid = pronamespace join pg_language l on l.oid = prolang,
    lateral (select ${extensionOf('pg_proc', 'p.oid')} as extension) origin
  where p.oid >= ${FIRST_USER_OID} and prorettype <> 'trigger'::regtype`;

const POLICIES = `
  select pg_get_expr(polqual, polrelid) as using, polcmd as command, polroles <> '{0}' as "isByRole"
  from pg_policy where polrelid = c.oid and polqual is not null`;

const TRIGGERS = `
  select tgrelid, string_agg(prosrc, ' ') as code from pg_trigger join pg_proc p on p.oid = tgfoid
  where not tgisinternal and tgname !~ '^tidings_' group by tgrelid`;

/**
 * The part of the catalog that PostgreSQL has to print as SQL. With an empty search path, it prints each name with its
 * schema. Otherwise the view `api.tasks` over `public.tasks` would be printed as `from tasks`, and might mean itself.
 */
const BODIES = `select case when set_config('search_path', '', true) = '' then json_build_object(
  'functions', ${jsonRows(FUNCTIONS)},
  'views', (select coalesce(json_object_agg(oid, pg_get_viewdef(oid)), '{}') from pg_class
            where relkind = 'v' and relpersistence <> 't' and oid >= ${FIRST_USER_OID}),
  'policies', (select coalesce(json_object_agg(oid, ${jsonRows(POLICIES)}), '{}') from pg_class c where relrowsecurity),
  'triggers', (select coalesce(json_object_agg(tgrelid, code), '{}') from (${TRIGGERS}) triggers)
)::text end as part`;

export async function readQueryCatalog(store: { query: Query; queryApp: Query }): Promise<QueryCatalog> {
  // Printing a view or a policy locks its tables. `queryApp` gives up quickly if a migration holds them.
  const [bodies] = await store.queryApp<{ part: string }>(BODIES);
  const [names] = await store.query<{ part: string }>(NAMES);
  return { ...JSON.parse(names!.part), ...JSON.parse(bodies!.part) } as QueryCatalog;
}
