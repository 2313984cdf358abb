/**
 * Everything that the schema `tidings` should hold, as a list of objects, each with a test and a way to create it.
 *
 * Numbered migrations would assume that the schema is as the last one left it. But it lives in the app's database,
 * where a partial restore or a migration tool can remove any part. With a list, a first install, an upgrade and a repair
 * are the same work: create what is missing (mend.ts).
 */

import { FUNCTIONS } from './functions.ts';
import { type Table, TABLES } from './tables.ts';

/** The stored format that this code writes. Code for an earlier one goes on working beside it. */
export const FORMAT = 4;
/** The format in which the schema's functions last changed. Format 4 changed only the trigger functions. */
const FUNCTIONS_FORMAT = 3;

/** One thing that should be in the schema `tidings`. It may rely on the objects before it in `OBJECTS`. */
export interface SchemaObject {
  /** What `tidings doctor` calls it. */
  name: string;
  /** An SQL condition. */
  isPresent: string;
  /** `isPresent` reads one of our tables, and not just the catalog, so it fails unless that table exists. */
  readsRows?: true;
  /** PL/pgSQL statements. */
  create: string;
  /** An SQL condition under which Tidings works without the object. Creating it can then wait until its table is free. */
  canWait?: string;
}

const oidOf = (name: string) => `to_regclass('tidings.${name}')`;
const exists = (name: string) => `${oidOf(name)} is not null`;
const hasConstraint = (name: string, type: string) =>
  `exists (select from pg_constraint where conrelid = ${oidOf(name)} and contype = '${type}')`;

function table([name, { about, columns, key, unlogged, afterCreate }]: [string, Table]): SchemaObject[] {
  const create = [
    `-- ${about}`,
    `create ${unlogged ? 'unlogged ' : ''}table tidings.${name} (\n  ${columns.join(',\n  ')}\n);`,
    ...(afterCreate ? [afterCreate] : []),
  ];
  const primaryKey = {
    name: `the primary key of tidings.${name}`,
    isPresent: hasConstraint(name, 'p'),
    create: `alter table tidings.${name} add primary key (${key});`,
  };
  return [
    { name: `the table tidings.${name}`, isPresent: exists(name), create: create.join('\n') },
    ...(key ? [primaryKey] : []),
  ];
}

const column = (name: string, added: string, definition: string): SchemaObject => ({
  name: `the column ${added} of tidings.${name}`,
  isPresent: `exists (select from pg_attribute where attrelid = ${oidOf(name)} and attname = '${added}')`,
  create: `alter table tidings.${name} add column ${added} ${definition};`,
});

/**
 * An outbox's only index, by which `tidings.advance` skips the transactions that it has seen. `dropOld` removes the
 * index of format 2. That leaves no primary key, and PostgreSQL refuses to delete from a published table that has none
 * unless its replica identity is `full`.
 */
const xidIndex = (name: string, dropOld: string): SchemaObject => ({
  name: `the index tidings.${name}_by_xid`,
  isPresent: exists(`${name}_by_xid`),
  canWait: 'true',
  create: `alter table tidings.${name} replica identity full;\n${dropOld}\ncreate index ${name}_by_xid on tidings.${name} (instance, xid);`,
});

/**
 * Some owners turn row security on for every table, and a table with no policy then shows no rows. This policy admits
 * every role that may insert into the table. It can wait while row security is off, or the table has another policy.
 */
const policy = (name: string): SchemaObject => ({
  name: `the policy on tidings.${name}`,
  isPresent: `exists (select from pg_policy where polrelid = ${oidOf(name)} and polname = 'tidings')`,
  canWait: `row_security_active(${oidOf(name)}) is not true or exists (select from pg_policy where polrelid = ${oidOf(name)})`,
  create: `create policy tidings on tidings.${name} using ((select has_table_privilege('tidings.${name}', 'insert')));`,
});

export const OBJECTS: SchemaObject[] = [
  {
    name: 'the schema tidings',
    isPresent: `to_regnamespace('tidings') is not null`,
    create: 'create schema tidings;',
  },
  ...Object.entries(TABLES).flatMap(table),
  column('outbox', 'xid', 'xid8, alter column xid set default pg_current_xact_id()'),
  column('log', 'ends', 'bigint'),
  {
    name: 'the foreign key of tidings.failures',
    isPresent: hasConstraint('failures', 'f'),
    create: `delete from tidings.failures where (instance, subscriber) not in (select instance, name from tidings.subscribers);
alter table tidings.failures add foreign key (instance, subscriber) references tidings.subscribers on delete cascade;`,
  },
  {
    name: 'the index tidings.log_by_channel',
    isPresent: exists('log_by_channel'),
    create: 'create index log_by_channel on tidings.log (channel, instance, position);',
  },
  xidIndex('outbox', 'alter table tidings.outbox drop constraint if exists outbox_pkey;'),
  xidIndex(
    'changes',
    'alter table tidings.changes alter column after_id drop default;\ndrop index if exists tidings.changes_by_instance;',
  ),
  ...Object.keys(TABLES).map(policy),
  ...FUNCTIONS.map(({ signature, definition }) => ({
    name: `the function tidings.${signature}`,
    // A function's first line gives its format. A later format's function counts as present, so old code leaves it alone.
    isPresent: `exists (select from pg_proc where oid = to_regprocedure('tidings.${signature}') and substring(prosrc from '-- Format ([0-9]+)')::int >= ${FUNCTIONS_FORMAT})`,
    create: `${definition.replace('$$', () => `$$ -- Format ${FUNCTIONS_FORMAT}`)};\ngrant execute on function tidings.${signature} to public;`,
  })),
  {
    name: 'the row of tidings.secret',
    isPresent: 'exists (select from tidings.secret)',
    readsRows: true,
    create: `insert into tidings.secret values (replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', ''));`,
  },
  {
    name: 'the rows of tidings.migrations',
    isPresent: `(select count(*) from tidings.migrations where version <= ${FORMAT}) = ${FORMAT}`,
    readsRows: true,
    create: `insert into tidings.migrations select generate_series(1, ${FORMAT}) on conflict do nothing;`,
  },
];
