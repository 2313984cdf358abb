/**
 * Pieces of SQL that the stored functions share. They are kept apart from functions.ts, which lists the functions and
 * so imports the files that need these.
 */

/**
 * The attributes of a function that runs inside the app's writes. It has its owner's rights, so a writer needs none on
 * our tables. Its search path is fixed, so a caller cannot slip in objects that would then run with those rights. And
 * it waits only briefly for a lock, so a lock on one of our tables does not hold up the app.
 */
export const AS_OWNER = `security definer set search_path = pg_catalog, pg_temp set lock_timeout = '100ms'`;

/** The database's clock, in microseconds since 1970. Positions in the log are in this unit. */
export const CLOCK_MICROS = '(extract(epoch from clock_timestamp()) * 1000000)::bigint';

/**
 * How much triggers may store while no process empties `tidings.changes`. Each change costs 1, and 1 more for each
 * KiB, so with the app stopped the table grows to about 10 MB and no further.
 */
export const FULL_CREDIT = 10_000;

/** One step of a long function. Its first line loses its indentation, which the function's outline supplies. */
export const step = (sql: string) => sql.trimStart();
