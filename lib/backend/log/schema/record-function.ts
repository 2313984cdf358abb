/**
 * The SQL function `tidings.record`. A watched table's trigger calls it after each statement, to store in
 * `tidings.changes` which rows that statement changed.
 *
 * It runs inside the app's own write, so it must be cheap, must store a bounded amount, and must not make the write
 * fail. Where it has to choose, it gives up precision: a change may say only that the table changed, or may not be
 * stored at all. Then `mark_gap` (functions.ts) notes that something went unrecorded, and every open page is told to
 * render again. Either costs extra renders, and leaves no page stale.
 *
 * Its arguments:
 * - `name`: the name given to `createPubSub`, which keeps two apps on one database apart.
 * - `channel`: the table's channel, such as `table:public.invoices`.
 * - `operation`: `INSERT`, `UPDATE`, `DELETE`, `TRUNCATE`, or `UNSEEN`, which stands for any number of statements of
 *   any kind.
 * - `columns`: a JSON array of the key columns' names.
 * - `keys`: one element for each changed row, which is a JSON array of those columns' values. An update gives each row
 *   twice, as it was and as it is. Null means that the rows are unknown.
 * - `body`: null, except in the second call that step 4 describes.
 *
 * `RECORD`, at the end, is the outline. Servers compare its text with the function in the database, and replace one that
 * differs. So any change to that text, SQL comments included, is a new stored format (see CONTRIBUTING.md).
 */

import { AS_OWNER, FULL_CREDIT, step } from './sql.ts';

/** Past this many rows, or bytes of keys, a change lists no rows and says only that the table changed. */
export const MAX_ROWS = 1000;
const MAX_KEY_BYTES = 256 * 1024;
/** After this many statements on one table, a transaction stores one `UNSEEN` change for the table, and no more. */
const MAX_STATEMENTS = 1000;
/** PostgreSQL slows down for everyone once a transaction has over 64 subtransactions that wrote. We use few of them. */
const MAX_SUBTRANSACTIONS = 8;

/**
 * Step 1. Reads two counters, which are kept in settings that last until the transaction ends.
 * - `stored`: the changes that the transaction has stored for all tables, or -1 once it has marked a gap.
 * - `statements`: the same count for this table alone. Each statement stores one change. `counter` is the name of that
 *   setting.
 *
 * There is nothing to store if the statement changed no row, or if a gap or an `UNSEEN` change already covers it.
 */
const READ_COUNTERS = step(`
    hash := left(md5(name), 8);
    counter := 'tidings.statements_' || hash || to_hex(hashtext(channel));
    stored := coalesce(nullif(current_setting('tidings.stored_' || hash, true), ''), '0');
    statements := coalesce(nullif(current_setting(counter, true), ''), '0');
    if keys = '{}' or stored < 0 or statements > ${MAX_STATEMENTS} then return null; end if;`);

/**
 * Step 2. Builds the change's JSON, such as `{"o":"UPDATE","c":["id"],"r":[["7"]]}`.
 *
 * `listed` is the distinct keys, joined by commas. A write of one row has at most two keys, which are compared without
 * running a query. With too many statements, rows or bytes, `r` is null, which means that any row may have changed.
 */
const BUILD_BODY = step(`
    if statements = ${MAX_STATEMENTS} then
      operation := 'UNSEEN';
    elsif cardinality(keys) <= 2 then
      listed := concat_ws(',', keys[1], nullif(keys[2], keys[1]));
    elsif cardinality(keys) <= (case operation when 'UPDATE' then ${2 * MAX_ROWS} else ${MAX_ROWS} end) then
      listed := (select string_agg(distinct key collate "C", ',') from unnest(keys) key);
    end if;
    body := concat('{"o":"', operation, '","c":', columns, ',"r":', case when octet_length(listed) <= ${MAX_KEY_BYTES} then '[' || listed || ']' else 'null' end, '}');`);

/**
 * Step 3. Pays for the change from the instance's credit, or marks a gap and stores nothing if the credit is used up.
 * Then adds one to both counters. Credit keeps `tidings.changes` from growing for ever while the app is stopped: a change
 * costs 1, and 1 more for each KiB, and `tidings.advance` refills it each time that it empties the table.
 *
 * The balance is kept in a sequence, because setting one takes no row lock, so writers do not wait for each other. A
 * sequence that was never set reads as null, and counts as full. The last statement is three calls made for their
 * effects: PL/pgSQL evaluates an assignment more cheaply than a `perform`, so their results go to `ignored`.
 */
const SPEND_CREDIT = step(`
    credit := ('tidings.credit_' || hash)::regclass;
    balance := coalesce(pg_sequence_last_value(credit), ${FULL_CREDIT});
    if balance = 0 then
      perform tidings.mark_gap(name);
      return null;
    end if;
    ignored := concat(setval(credit, greatest(0, balance - 1 - octet_length(body) / 1024)),
      set_config('tidings.stored_' || hash, (stored + 1)::text, true), set_config(counter, (statements + 1)::text, true));`);

/**
 * Step 4. Keeps a long transaction from piling up subtransactions.
 *
 * The trigger calls us inside an `exception` block, so that no error of ours reaches the app. But each insert made in
 * such a block costs a subtransaction. So after the first few we return the change instead of inserting it, and the
 * trigger calls again from outside the block, with the change as `body`.
 *
 * Nothing catches an error in that second call, so it is used only where the insert is known to work:
 * - The earlier inserts succeeded, and their lock stops other sessions from altering or dropping `tidings.changes`.
 * - A `revoke` does not wait for that lock, so the rights are checked again.
 * - The lock does not stop this transaction itself. `age(xmin) > 0` says that the table's row in the catalog is older
 *   than this transaction, which therefore has not altered the table.
 */
const RETURN_BODY_IN_LONG_TRANSACTION = step(`
    if stored >= ${MAX_SUBTRANSACTIONS} then
      if has_table_privilege('tidings.changes', 'insert') and has_sequence_privilege('tidings.outbox_id_seq', 'usage, select')
        and (select age(xmin) > 0 from pg_class where oid = 'tidings.changes'::regclass) then return body; end if;
    end if;`);

/**
 * The second call skips steps 1 to 4. Nothing would catch a lock timeout there, so the timeout is lifted until the
 * function returns.
 */
const LIFT_LOCK_TIMEOUT = `ignored := set_config('lock_timeout', '0', true);`;

/**
 * Step 5. Stores the change. It gets no serial id, because taking one would change what the app's `lastval()` returns.
 * The app's own broadcasts wait in another table, `tidings.outbox`. `after_id` is the last id taken there, by which
 * `tidings.advance` later merges the two tables in the order of writing.
 */
const INSERT_CHANGE = step(`
  insert into tidings.changes (instance, after_id, channel, body)
  values (name, coalesce(pg_sequence_last_value('tidings.outbox_id_seq'), 0), channel, body);`);

export const RECORD = `-- Stores what one statement did to a watched table. "keys" has a JSON array for each row, before and after.
-- Triggers call it inside a block that catches every error, where
-- storing costs a subtransaction. After ${MAX_SUBTRANSACTIONS} of those, the transaction's lock keeps tidings.changes as it has proved to work,
-- so this gives the change back, and the trigger passes it in again as "body" from outside that block.
create or replace function tidings.record(name text, channel text, operation text, columns text, keys text[], body text)
returns text language plpgsql
${AS_OWNER} as $$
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
    ${READ_COUNTERS}
    ${BUILD_BODY}

    ${SPEND_CREDIT}
    ${RETURN_BODY_IN_LONG_TRANSACTION}
  else
    ${LIFT_LOCK_TIMEOUT}
  end if;
  ${INSERT_CHANGE}
  return null;
end $$`;
