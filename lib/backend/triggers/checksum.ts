/**
 * One query that tells whether the watched tables need a full check, which takes many. Its checksum must cover all
 * that a full check reads, or the watcher would sleep through a change. Covering too much costs only a full check
 * that finds nothing to do.
 */
import type { Log } from '../log/entry.ts';
import { checksumOf, FIRST_USER_OID, writeCountersOf } from './catalog-common.ts';
import { DEFINITIONS } from './change.ts';
import { APP_OBJECTS, DEFINITIONS_VERSION } from './definitions.ts';
import { namesOf } from './names.ts';
import { REQUEST_EXPIRES_AFTER_MS, REQUEST_RENEWED_AFTER_MS } from './requests.ts';

/** Covers what a full check reads besides the app's definitions. `$1` is the instance, and `$3` its gap sequence. */
const SETUP_CHECKSUM = checksumOf([
  // The app's relations: the rights on them, whether they are unlogged, their columns, and the labels of enums.
  `select concat_ws(' ', oid, relacl, relpersistence) from app_relations`,
  `select concat_ws(' ', attrelid, attnum, xmin) from pg_attribute
    where attrelid >= ${FIRST_USER_OID} and attnum > 0 and attrelid in (select oid from app_relations)`,
  `select concat_ws(' ', oid, xmin) from pg_enum`,
  // Our triggers, functions, tables, sequences and policies.
  `select concat_ws(' ', oid, xmin) from pg_trigger where tgname ~ '^tidings_'`,
  `select concat_ws(' ', oid, xmin) from pg_proc
    where oid >= ${FIRST_USER_OID} and (proname ~ '^tidings_' or pronamespace = to_regnamespace('tidings'))`,
  `select concat_ws(' ', oid, xmin) from pg_class where oid >= ${FIRST_USER_OID} and relnamespace = to_regnamespace('tidings')`,
  `select concat_ws(' ', oid) from pg_policy where polname = 'tidings'`,
  // Schemas and roles, which decide what may be installed, and what the triggers may do.
  `select concat_ws(' ', oid, xmin) from pg_namespace where nspname !~ '^pg_'`,
  `select concat_ws(' ', roleid, member, xmin) from pg_auth_members`,
  `select concat_ws(' ', oid, rolsuper, rolinherit) from pg_roles`,
  // Writes by logical replication, which fire no statement trigger.
  `select concat_ws(' ', srrelid, ${writeCountersOf('srrelid')}) from pg_subscription_rel`,
  // The stored requests, and whether each is due to be renewed or has expired.
  `select concat_ws(' ', value, seen_at < now() - interval '${REQUEST_RENEWED_AFTER_MS} ms', seen_at < now() - interval '${REQUEST_EXPIRES_AFTER_MS} ms')
    from tidings.settings where instance = $1 and kind = 'table'`,
  // The stored fingerprints, and the canary, which a crash removes.
  `select concat_ws(' ', channel, fingerprint) from tidings.watched where instance = $1`,
  `select concat_ws(' ', name, value) from tidings.marks where instance = $1 and name ~ '^table:'`,
  `select value::text from tidings.canary where instance = $1`,
  // The search path, and the time of the last gap.
  `select concat_ws(' ', current_schemas(false), pg_sequence_last_value(to_regclass($3)))`,
]);

export interface CatalogChecksum {
  /** While this stays the same, a full check would find what the last one found. */
  value: string;
  /** The part of the checksum that covers the app's definitions. */
  definitionsVersion: string;
  /** Whether that version is the last for which a change was logged. */
  isVersionLogged: boolean;
  /** The log's last position. */
  head: number;
}

/** All the fields come from one query, so they describe the same moment. */
export async function readChecksum({ instance, query }: Log): Promise<CatalogChecksum> {
  const [row] = await query<Record<'version' | 'setup' | 'logged' | 'head', string>>(
    `with ${APP_OBJECTS} select ${DEFINITIONS_VERSION} as version, ${SETUP_CHECKSUM} as setup,
       (select value from tidings.marks where instance = $1 and name = $2) as logged,
       (select max(position) from tidings.log where instance = $1) as head`,
    [instance, DEFINITIONS, `tidings.${namesOf(instance).gap}`],
  );
  const { version, setup, logged, head } = row!;
  return {
    value: `${version} ${setup}`,
    definitionsVersion: version,
    isVersionLogged: logged === version,
    head: Number(head),
  };
}
