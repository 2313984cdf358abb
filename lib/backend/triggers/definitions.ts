/**
 * The app's definitions are all that gives a query its meaning: columns, keys, views, functions, policies and the like.
 * A migration that redefines a view changes what a page shows, though it writes no row. So the definitions have a
 * version, which is a checksum of the catalog, and each new version is logged on the channel `DEFINITIONS`.
 *
 * There is one version for the whole database, so any migration renders every page that depends on the definitions.
 */
import { checksumOf, FIRST_USER_OID } from './catalog-common.ts';
import { ANY_INSTANCE } from './names.ts';

/** The app's definitions, as of a process's last check. */
export interface Definitions {
  version: string;
  /** Any later version is logged after this position. */
  position: number;
}

/** For a `with` clause: `app_schemas` and `app_relations`, which leave out our own objects and temporary ones. */
export const APP_OBJECTS = `
  app_schemas as materialized (
    select oid, nspname from pg_namespace where nspname !~ '^pg_(toast|temp_)' and nspname <> 'tidings'),
  app_relations as materialized (
    select c.oid, nspname, relname, relkind, relowner, relrowsecurity, relforcerowsecurity, reloptions, relacl, relpersistence
    from pg_class c join app_schemas on app_schemas.oid = relnamespace where c.oid >= ${FIRST_USER_OID})`;

/** An expression for the version, in a query that has `APP_OBJECTS`. Processes compare it with the stored version. */
export const DEFINITIONS_VERSION = checksumOf([
  // Relations and columns go by their fields, since their `xmin` also changes with `truncate` or `grant`.
  `select concat_ws(' ', oid, nspname, relname, relkind, relowner, relrowsecurity, relforcerowsecurity, case when relkind = 'v' then reloptions end)
    from app_relations`,
  `select concat_ws(' ', attrelid, attnum, attname, atttypid, atttypmod, attcollation, attnotnull, attgenerated)
    from pg_attribute where attrelid >= ${FIRST_USER_OID} and attnum > 0 and attrelid in (select oid from app_relations)`,
  // The queries of views, then policies, constraints, indexes and partitions.
  `select concat_ws(' ', oid, xmin) from pg_rewrite where ev_class in (select oid from app_relations)`,
  `select concat_ws(' ', oid, xmin) from pg_policy where polrelid in (select oid from app_relations)`,
  `select concat_ws(' ', oid, xmin) from pg_constraint where conrelid in (select oid from app_relations)`,
  `select concat_ws(' ', indexrelid, indisvalid) from pg_index where indrelid in (select oid from app_relations)`,
  `select concat_ws(' ', inhrelid, xmin) from pg_inherits where inhrelid in (select oid from app_relations)`,
  // Functions other than our trigger functions, then operators and casts.
  `select concat_ws(' ', oid, xmin) from pg_proc
    where oid >= ${FIRST_USER_OID} and pronamespace in (select oid from app_schemas) and proname !~ '${ANY_INSTANCE}'`,
  `select concat_ws(' ', oid, xmin) from pg_operator where oid >= ${FIRST_USER_OID} and oprnamespace in (select oid from app_schemas)`,
  `select concat_ws(' ', oid, xmin) from pg_cast where oid >= ${FIRST_USER_OID}`,
]);
