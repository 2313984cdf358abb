/**
 * Compares the database with the list in objects.ts, and creates what is missing. Every process does this on first use,
 * and again when a query finds something gone, so it must be safe beside other processes and beside the app's writes.
 */

import { retryWhileLocked } from '../../database/locks.ts';
import type { Query } from '../../database/query.ts';
import { OBJECTS, type SchemaObject } from './objects.ts';
import { applyRepairs, TAKE_SCHEMA_LOCK, LOCK_WAIT_MS } from './repair.ts';

const PRESENT = '+';
const CAN_WAIT = '~';
const NEEDED = '!';

const indented = (text: string) => text.replace(/^/gm, '  ');

const ensure = ({ isPresent, create }: SchemaObject) =>
  `if not (${isPresent}) then\n${indented(create)}\nend if;`;

/**
 * One statement that creates whichever of these objects are missing. Many processes may run it at once. It
 * 1. takes the lock that lets one process at a time change the schema, and sets a short `lock_timeout`;
 * 2. notes the tables that already exist, as `known`, and switches to the role that owns the log, if it may;
 * 3. creates each missing object. If a table is in use it fails, but first sleeps for a second with the lock of step 1
 *    held. The app's writers queue behind each attempt, so other processes must not try again at once;
 * 4. copies the grants on `tidings.log` to each new table;
 * 5. restores the role and the timeout, since it may be part of a longer transaction.
 */
export const schemaSql = (objects = OBJECTS) => `do $schema$
declare
  caller text := current_setting('role');
  patience text := current_setting('lock_timeout');
  known oid[];
  statement text;
begin
${TAKE_SCHEMA_LOCK}
perform set_config('lock_timeout', '${LOCK_WAIT_MS}ms', true);
known := array(select oid from pg_class where relnamespace = to_regnamespace('tidings'));
-- What is added belongs to the role that owns the log, also when an administrator runs this.
perform set_config('role', pg_get_userbyid(relowner), true) from pg_class
where oid = to_regclass('tidings.log') and pg_has_role(relowner, 'usage') and has_schema_privilege(relowner, relnamespace, 'create');
begin

${objects.map(ensure).join('\n\n')}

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
end $schema$`;

/** Tests these objects in one query, whose answer has a character for each. */
async function findMissing(query: Query, objects: SchemaObject[]) {
  const tests = objects.map(
    ({ isPresent, canWait = 'false' }) =>
      `case when ${isPresent} then '${PRESENT}' when ${canWait} then '${CAN_WAIT}' else '${NEEDED}' end`,
  );
  const [row] = await query<{ states: string }>(
    `select array_to_string(array[${tests.join(', ')}], '') as states`,
  );
  const inState = (state: string) => objects.filter((_, index) => row!.states[index] === state);
  return { needed: inState(NEEDED), deferrable: inState(CAN_WAIT) };
}

/**
 * What the schema lacks. Tidings cannot work without the `needed` objects, and can without the `deferrable` ones.
 * `isAbsent` says that there is no schema `tidings` at all.
 */
export async function missingObjects(query: Query) {
  const catalogObjects = OBJECTS.filter(({ readsRows }) => !readsRows);
  const rowObjects = OBJECTS.filter(({ readsRows }) => readsRows);
  const { needed, deferrable } = await findMissing(query, catalogObjects);
  // Rows cannot be tested while their tables may be missing, so they count as needed. `schemaSql` tests them again.
  const neededRows = needed.length > 0 ? rowObjects : (await findMissing(query, rowObjects)).needed;
  return { needed: [...needed, ...neededRows], deferrable, isAbsent: needed[0] === OBJECTS[0] };
}

/**
 * Completes the schema from any state: none, an earlier format, or whatever a tool has left of it. A schema that is
 * complete is only read, so the role needs no right to create anything. Returns false if an object that can wait was
 * skipped because its table was busy, so that a later call should try again.
 */
export async function mendSchema(query: Query): Promise<boolean> {
  const { needed, deferrable, isAbsent } = await missingObjects(query);
  if (needed.length > 0) await retryWhileLocked(() => query(schemaSql(isAbsent ? OBJECTS : needed)));
  if (isAbsent) return true;
  const repairs = deferrable.map((object) => ({ statements: [ensure(object)] }));
  // All instances share the schema, so its repairs take their turns under no instance's name.
  const { isBusy } = await applyRepairs({ instance: '', query }, repairs);
  return !isBusy;
}
