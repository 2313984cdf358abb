// The checks of `tidings doctor` that concern the database as a whole: privileges, locks, poolers and our schema.
import pg from 'pg';
import type { Driver } from '../lib/backend/database/driver.ts';
import { isPooledByTransaction } from '../lib/backend/database/listener.ts';
import type { Query } from '../lib/backend/database/query.ts';
import { POOLER_NOTICE } from '../lib/backend/log/poller.ts';
import { missingObjects } from '../lib/backend/log/schema/mend.ts';
import { publicationWarnings } from '../lib/backend/log/upkeep.ts';
import type { Insides } from '../lib/next/assemble.ts';
import { checkTables, type Finding } from './doctor-tables.ts';

/** What follows `from` to select the relations of the schema tidings. More conditions may be added with `and`. */
const OUR_RELATIONS = `pg_class where relnamespace = to_regnamespace('tidings')`;

/**
 * Each query returns one `Finding` for every case of its problem. They read only PostgreSQL's catalog and statistics,
 * so they also work if our tables are missing, locked or forbidden to this role.
 */
const CHECKS = [
  // The app's role lacks a privilege on one of our tables, or on a sequence in which triggers note a gap.
  `select format('This role may not use %s.', string_agg(distinct relname, ', ')) as text,
     format('Have an administrator run what \`tidings sql --role %s\` prints.', current_user) as fix
   from unnest('{select,insert,update,delete}'::text[]) wanted, ${OUR_RELATIONS} and case relkind
     when 'r' then not has_table_privilege(oid, wanted)
     when 'S' then relname ~ '^gap_' and not has_sequence_privilege(oid, 'usage, select') end having count(*) > 0`,

  // The function `tidings.record` runs with its owner's rights, and its owner may not store changes.
  `select format('%s, who owns the function that triggers call, may not write to tidings.changes, so every live page renders for every write.', proowner::regrole) as text,
     format('Run: grant insert on tidings.changes to %s; grant usage on tidings.outbox_id_seq to %1$s;', proowner::regrole) as fix
   from pg_proc, ${OUR_RELATIONS} and proname = 'record' and pronamespace = relnamespace and case relname
     when 'changes' then not has_table_privilege(proowner, pg_class.oid, 'insert')
     when 'outbox_id_seq' then not has_sequence_privilege(proowner, pg_class.oid, 'usage, select') end group by proowner`,

  // Row security hides the rows of one of our tables: it has no permissive policy, or it has a restrictive one.
  `select format('Row security is on for %s, with a policy that is not ours or with none.', oid::regclass) as text,
     format('Run: alter table %s disable row level security;', oid::regclass) as fix
   from ${OUR_RELATIONS} and relrowsecurity and (not exists (select from pg_policy where polrelid = pg_class.oid and polpermissive)
     or exists (select from pg_policy where polrelid = pg_class.oid and not polpermissive))`,

  // A session holds a lock that blocks writes to one of our tables.
  `select format('Process %s holds a lock on %s that stops Tidings.', pid, string_agg(distinct relation::regclass::text, ', ')) as text,
     format('Let it finish, or run: select pg_terminate_backend(%s);', pid) as fix
   from pg_locks where granted and mode in ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
     and database = (select oid from pg_database where datname = current_database()) and relation in (select oid from ${OUR_RELATIONS} and relkind = 'r') group by pid`,

  // A transaction has been open for over an hour, and vacuum cannot remove the rows that were deleted since it began.
  `select format('Process %s has had a transaction open for %s, so dead rows pile up in the outboxes.', pid, date_trunc('minute', now() - xact_start)) as text,
     format('Let it finish, or run: select pg_terminate_backend(%s);', pid) as fix
   from pg_stat_activity where datname = current_database() and backend_type = 'client backend'
     and (backend_xmin is not null or backend_xid is not null) and xact_start < now() - interval '1 hour'`,

  // PostgreSQL keeps a statement's changed rows for our triggers, on disk once they pass `work_mem`. This is only a note.
  `select format('temp_file_limit is %s. A statement that changes more of a watched table than that fails; an update counts twice.',
     current_setting('temp_file_limit')) as text, null as fix where current_setting('temp_file_limit') <> '-1'`,

  // The owner of a watched table cannot dump the whole database. This is only a note, so it has no fix.
  `select format('%s owns tables here and may not read the schema tidings, so its pg_dump needs --exclude-schema=tidings.', owner::regrole) as text, null as fix
   from (select distinct relowner as owner from pg_class where oid in (select tgrelid from pg_trigger where tgname ~ '^tidings_')) owners
   where not has_schema_privilege(owner, to_regnamespace('tidings')::oid, 'usage')`,
];

/** Notes a pooler in transaction mode, through which LISTEN does not work. The embedded database has no `config`. */
async function checkPooler({ config, query }: Driver): Promise<Finding[]> {
  if (!config) return [];
  const client = new pg.Client(config).on('error', () => {});
  await client.connect();
  const isPooled = await isPooledByTransaction(client, query).finally(() => client.end());
  return isPooled ? [{ text: `${POOLER_NOTICE.text} ${POOLER_NOTICE.advice}` }] : [];
}

/** `isUsable` says whether the schema has all that Tidings needs, so that its tables can be read. */
async function checkSchema(query: Query): Promise<{ finding: Finding; isUsable: boolean }> {
  const [rights] = await query<{ role: string; mayCreate: boolean; mayUse: boolean | null }>(
    `select current_user as role, has_schema_privilege(to_regnamespace('tidings')::oid, 'usage') as "mayUse",
       coalesce(has_schema_privilege(to_regnamespace('tidings')::oid, 'create'), has_database_privilege(current_database(), 'create')) as "mayCreate"`,
  );
  const { role, mayUse, mayCreate } = rights!;
  const askAdministrator = `an administrator run what \`tidings sql --role ${role}\` prints.`;
  // `mayUse` is null if the schema does not exist.
  if (mayUse === false) {
    const finding = { text: 'This role may not use the schema tidings.', fix: `Have ${askAdministrator}` };
    return { finding, isUsable: false };
  }
  const { needed, deferrable, isAbsent } = await missingObjects(query);
  const missing = [...needed, ...deferrable].map(({ name }) => name);
  const fix = mayCreate ? `Start the app, or have ${askAdministrator}` : `Have ${askAdministrator}`;

  function describe(): Finding {
    if (isAbsent && mayCreate) return { text: 'The first start will make the schema tidings.' };
    if (isAbsent) return { text: 'The schema tidings is missing, and this role may not create it.', fix };
    if (missing.length === 0) return { text: 'The schema tidings is up to date.' };
    const more = missing.length > 3 ? `, and ${missing.length - 3} more` : '';
    return { text: `The schema tidings lacks ${missing.slice(0, 3).join(', ')}${more}.`, fix };
  }
  return { finding: describe(), isUsable: needed.length === 0 };
}

export async function checkDatabase(instance: Insides): Promise<Finding[]> {
  const { driver } = instance.store;
  const findings: Finding[] = [];
  for (const check of CHECKS) findings.push(...(await driver.query<Finding>(check)));
  findings.push(...(await publicationWarnings(driver)), ...(await checkPooler(driver)));
  // The remaining checks read our tables. Without the privileges they would fail, and behind a lock they would hang.
  const areTablesBlocked = findings.some(({ text }) => /^This role|stops Tidings/.test(text));
  if (areTablesBlocked) return findings;
  const { finding, isUsable } = await checkSchema(driver.query);
  return [finding, ...findings, ...(await checkTables(instance, { isUsable }))];
}
