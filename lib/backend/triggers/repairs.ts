/**
 * Compares what is installed with what the watched tables need, and plans the SQL that makes up the difference. A first
 * installation is a repair like any other. Nothing here runs SQL, so the watcher, `tidings sql` and `tidings doctor` can
 * all use the same plan.
 *
 * An instance needs two sequences, one function for each watched table, and four statement triggers on each member of
 * that table's family. Several processes may run the same plan at once, so every statement is safe to repeat.
 */
import { dollarQuoted } from '../log/schema/repair.ts';
import { AS_OWNER } from '../log/schema/sql.ts';
import type { Catalog, FamilyMember, Trigger, TriggerFunction } from './catalog.ts';
import { EVERY_TABLE } from './change.ts';
import { namesOf } from './names.ts';
import { fullName, sqlName } from './table-name.ts';
import { canReadRows, functionBody, isOfLaterFormat, literal } from './trigger-function.ts';
import type { WatchedTable } from './watched-tables.ts';

/** One step from what is installed towards what should be. It locks at most one of the app's tables. */
export interface Repair {
  /** What is wrong, as a sentence. */
  problem: string;
  /** PL/pgSQL statements. There are none if the repair is to grant a right that only an administrator should give. */
  statements: string[];
  /** The channel of the table that needs the repair, or `EVERY_TABLE`. Absent if the repair only removes a leftover. */
  channel?: string;
  /** Until the repair is made, ordinary writes to that table go unseen. */
  hidesWrites?: boolean;
}

/** For each operation, the clause that gives its trigger the changed rows. */
const TRANSITION_CLAUSES = {
  insert: 'referencing new table as new_rows',
  update: 'referencing old table as old_rows new table as new_rows',
  delete: 'referencing old table as old_rows',
  truncate: '',
};

/** Values of `pg_trigger.tgenabled`. A new trigger is of the second kind, which a replica session does not fire. */
const ENABLED_ALWAYS = 'A';
const ENABLED_ON_ORIGIN = 'O';

export const dropTrigger = ({ name, table }: Trigger) =>
  `drop trigger if exists ${name} on ${sqlName(table)};`;

/** What is installed. Planning takes out each object that a table needs, so that only the leftovers remain. */
interface Installed {
  /** By `triggerKey`. */
  triggers: Map<string, Trigger>;
  /** By name. */
  functions: Map<string, TriggerFunction>;
}

const triggerKey = ({ name, table }: Pick<Trigger, 'name' | 'table'>) => `${name} ${sqlName(table)}`;

function take<Item>(items: Map<string, Item>, key: string): Item | undefined {
  const item = items.get(key);
  items.delete(key);
  return item;
}

/** What it takes for exactly these tables to be watched. The plan is empty if they already are. */
export function planRepairs(instance: string, tables: WatchedTable[], catalog: Catalog): Repair[] {
  const installed: Installed = {
    triggers: new Map(catalog.triggers.map((trigger) => [triggerKey(trigger), trigger])),
    functions: new Map(catalog.functions.map((routine) => [routine.name, routine])),
  };
  const ofSequences = tables.length > 0 ? repairsOfSequences(instance, catalog) : [];
  const ofTables = tables.flatMap((table) => repairsOfTable(instance, table, catalog, installed));
  return [...ofSequences, ...ofTables, ...removalsOfLeftovers(installed)];
}

/** `tidings.record` sets both sequences, and runs as its owner, so that role is given the rights to them. */
function repairsOfSequences(instance: string, { sequences }: Catalog): Repair[] {
  const { credit, gap } = namesOf(instance);
  const isUsable = (name: string) => sequences.some((sequence) => sequence.name === name && sequence.usable);
  return [credit, gap]
    .filter((name) => !isUsable(name))
    .map((name) => ({
      channel: EVERY_TABLE,
      hidesWrites: true,
      problem: `The sequence tidings.${name} is missing, or the triggers may not use it.`,
      statements: [
        `create sequence if not exists tidings.${name} minvalue 0;`,
        `execute (select format('grant usage, select, update on tidings.${name} to %s', proowner::regrole) from pg_proc where oid = 'tidings.record'::regproc);`,
      ],
    }));
}

function repairsOfTable(
  instance: string,
  table: WatchedTable,
  catalog: Catalog,
  installed: Installed,
): Repair[] {
  const { channel, family } = table;
  const name = namesOf(instance).functionOf(channel);
  const existing = take(installed.functions, name);
  const schema = existing?.schema ?? schemaForNewFunction(table, catalog);
  const signature = `${sqlName({ schema, name })}()`;
  const { heading, body } = functionBody(instance, table);

  const repairs: Repair[] = [];
  if (existing?.heading !== heading && !isOfLaterFormat(existing?.heading)) {
    repairs.push({
      channel,
      // A function that compares a list of columns misses the writes to a new column.
      hidesWrites: !existing || Array.isArray(table.comparedColumns),
      problem: `The trigger function of ${fullName(table)} is missing or out of date.`,
      statements: [
        // It runs as its owner, so that a writer needs no right to our schema.
        `create or replace function ${signature} returns trigger language plpgsql ${AS_OWNER} as ${dollarQuoted(body)};`,
        // A role with no right at all on one function cannot `grant ... on all functions` in that function's schema.
        `grant execute on function ${signature} to public;`,
      ],
    });
  }
  if (existing && !existing.mayRecord) {
    repairs.push({
      channel,
      hidesWrites: true,
      problem: `The triggers that run as ${existing.owner} may not store changes, so writes to ${fullName(table)} go unseen.`,
      statements: [],
    });
  }
  const routine = { name, signature, readsRows: canReadRows(table) };
  for (const member of family) {
    const repair = repairOfTriggers(member, routine, installed);
    if (repair) repairs.push({ ...repair, channel });
  }
  return repairs;
}

/**
 * The function of a table in `public` goes there too, so that a dump of `public` alone holds the function that its
 * triggers name. In any other schema of the app's, the function would block `drop schema`, so it goes in ours.
 */
function schemaForNewFunction(table: WatchedTable, { mayCreateInPublic }: Catalog): string {
  return table.schema === 'public' && mayCreateInPublic ? 'public' : 'tidings';
}

/**
 * Creates, replaces or enables the triggers on one member of a table's family. Undefined if they are in order.
 * Another process may have made the repair meanwhile, so `create` and `alter` look in the catalog before they lock.
 */
function repairOfTriggers(
  member: FamilyMember,
  routine: { name: string; signature: string; readsRows: boolean },
  installed: Installed,
): Repair | undefined {
  const table = sqlName(member);
  const triggersOfTable = `select from pg_trigger where tgrelid = ${literal(table)}::regclass`;
  const statements: string[] = [];
  const toEnable: string[] = [];
  let hidesWrites = false;
  let keepsDisabledTrigger = false;

  for (const [operation, transitionClause] of Object.entries(TRANSITION_CLAUSES)) {
    if (member.foreign && operation === 'truncate') continue;
    const name = `${routine.name}_${operation}`;
    const clause = routine.readsRows ? transitionClause : '';
    const existing = take(installed.triggers, triggerKey({ name, table: member }));
    const fires = existing?.enabled === ENABLED_ALWAYS || existing?.enabled === ENABLED_ON_ORIGIN;
    if (!fires) hidesWrites = true;

    const needsTransitionTables = clause !== '';
    if (existing?.hasTransitionTables !== needsTransitionTables) {
      if (existing) statements.push(dropTrigger(existing));
      statements.push(`if not exists (${triggersOfTable} and tgname = '${name}') then
  create trigger ${name} after ${operation} on ${table} ${clause} for each statement execute function ${routine.signature};
end if;`);
      toEnable.push(name);
    } else if (!fires) {
      keepsDisabledTrigger = true;
      toEnable.push(name);
    } else if (existing.enabled !== ENABLED_ALWAYS && member.owned) {
      toEnable.push(name);
    }
  }
  if (toEnable.length === 0) return undefined;

  // `enable always` keeps a trigger firing under `session_replication_role = replica`. Only the table's owner may ask
  // for it. A new trigger fires for ordinary writes without it, so a refusal is ignored unless a trigger is disabled.
  const enable = `if exists (${triggersOfTable} and tgname ~ '^${routine.name}_' and tgenabled <> '${ENABLED_ALWAYS}') then
  alter table only ${table} ${toEnable.map((name) => `enable always trigger ${name}`).join(', ')};
end if;`;
  const enableIfAllowed = `begin ${enable} exception when insufficient_privilege then null; end;`;
  statements.push(keepsDisabledTrigger ? enable : enableIfAllowed);
  return { hidesWrites, problem: `Triggers on ${fullName(member)} are missing or disabled.`, statements };
}

/** The triggers go first, since PostgreSQL refuses to drop a function that a trigger uses. */
function removalsOfLeftovers({ triggers, functions }: Installed): Repair[] {
  return [
    ...[...triggers.values()].map((trigger) => ({
      problem: `${fullName(trigger.table)} is no longer watched, and still has the trigger ${trigger.name}.`,
      statements: [dropTrigger(trigger)],
    })),
    ...[...functions.values()].map((routine) => ({
      problem: `The function ${fullName(routine)} is no longer used.`,
      statements: [`drop function if exists ${sqlName(routine)}();`],
    })),
  ];
}
