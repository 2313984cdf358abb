/**
 * The SQL functions of the schema `tidings`. The two long ones, `record` and `advance`, have files of their own.
 *
 * Their text is part of the stored format, and is copied into schema.sql. A database keeps the functions that it has
 * until `FUNCTIONS_FORMAT` rises, so the text must not change within a format, and explanations go in TypeScript comments.
 *
 * Several instances can share a database. The argument `name` is always the instance's name, and the first eight
 * digits of its MD5 end the names of that instance's sequences and settings.
 */

import { ADVANCE } from './advance-function.ts';
import { RECORD } from './record-function.ts';
import { AS_OWNER, CLOCK_MICROS, FULL_CREDIT } from './sql.ts';

/** The first key of the advisory lock that `mark_gap` takes: "tidg" in ASCII. The second key is the instance's hash. */
export const GAP_LOCK = 0x7469_6467;

/** An expression that tells one running database from another: its name, and when its server started. */
export const IDENTITY = "concat(current_database(), ' ', extract(epoch from pg_postmaster_start_time()))";

/**
 * This may run in the app's own transaction. The sequencer watches the returned id for the commit, and the identity
 * reveals a transaction that belongs to another database. `channels` is an array written as text, because text is the
 * only type of parameter that all drivers pass alike.
 */
const APPEND = `-- Adds an event to the outbox. Gives the id of the transaction, and then the database's identity.
create or replace function tidings.append(name text, audience text, channels text, body text) returns text language plpgsql as $$
begin
  insert into tidings.outbox (instance, audience, channels, body) values (name, audience, channels::text[], body);
  return concat(pg_current_xact_id(), ' ', ${IDENTITY});
end $$`;

/**
 * Sets the credit back to full; see `FULL_CREDIT`. It does nothing if the sequence is missing, as it is where no table
 * is watched, or may not be used, because an error here would stop `advance` from logging anything.
 */
const RENEW_CREDIT = `-- Triggers spend a credit, and store nothing once it is gone. Whoever empties their outbox renews it.
create or replace function tidings.renew_credit(name text) returns void language plpgsql
${AS_OWNER} as $$
declare
  credit regclass := to_regclass('tidings.credit_' || left(md5(name), 8));
begin
  if not coalesce(has_sequence_privilege(credit, 'update') and has_sequence_privilege(credit, 'usage, select'), false) then return; end if;
  if pg_sequence_last_value(credit) is distinct from ${FULL_CREDIT} then perform setval(credit, ${FULL_CREDIT}); end if;
end $$`;

/**
 * A gap is a write that a trigger could not record, for an error or for lack of credit. This does three things:
 * 1. Takes a shared advisory lock until the transaction ends. A process that notices the gap looks for that lock, to
 *    learn whether the write may still commit: a page that rendered before the commit would be left stale.
 * 2. Puts the time in the sequence `gap_<hash>`, which is how processes notice the gap.
 * 3. Sets the transaction's `stored` counter to -1, so that `record` skips its further statements.
 */
const MARK_GAP = `-- Notes that this transaction has a write that was not recorded. Every live page renders once it has ended.
create or replace function tidings.mark_gap(name text) returns void language plpgsql
${AS_OWNER} as $$
declare
  hash text := left(md5(name), 8);
begin
  perform pg_advisory_xact_lock_shared(${GAP_LOCK}, (('x' || hash)::bit(32) >> 1)::int);
  perform setval('tidings.gap_' || hash, ${CLOCK_MICROS});
  perform set_config('tidings.stored_' || hash, '-1', true);
end $$`;

/**
 * Any role may attach a trigger function to a table of its own, so the function reads rows only from the watched table
 * and from tables for which this is true. It walks up `pg_inherits` from each of the two tables, looking for the other.
 */
const IS_RELATED = `-- Whether one of two tables is a partition or a child of the other, at any depth.
create or replace function tidings.is_related(one oid, other oid) returns boolean language plpgsql stable as $$
begin
  return exists (
    with recursive above (start, oid) as (
      values (one, one), (other, other) union all select start, inhparent from pg_inherits join above on inhrelid = oid)
    select from above where (start, oid) in ((one, other), (other, one)));
end $$`;

/** `advance` with no snapshot, under the name that earlier formats know. */
const SEQUENCE = `-- The same, looking at every row. Servers that run format 1 or 2 call this.
create or replace function tidings.sequence(name text) returns bigint language plpgsql as $$
begin
  return (tidings.advance(name, null)).head;
end $$`;

/** Any role that may use the schema may call these. */
export const FUNCTIONS = Object.entries({
  'append(text, text, text, text)': APPEND,
  'renew_credit(text)': RENEW_CREDIT,
  'mark_gap(text)': MARK_GAP,
  'is_related(oid, oid)': IS_RELATED,
  'record(text, text, text, text, text[], text)': RECORD,
  'advance(text, pg_snapshot)': ADVANCE,
  'sequence(text)': SEQUENCE,
}).map(([signature, definition]) => ({ signature, definition }));
