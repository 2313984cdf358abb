/**
 * Notices the changes that no trigger recorded: a migration, a disabled trigger, a crash, rows that logical replication
 * wrote, or a write whose trigger failed. Each of those leaves a trace, and a table's fingerprints sum up its traces.
 * When they differ from the stored ones, an `UNSEEN` change is logged. Nobody knows which rows changed, so every page
 * that depends on the table renders.
 *
 * A table has two fingerprints, because servers of format 2 compute the first one too, and it must match theirs:
 *
 *     fingerprint         in tidings.watched   the table's shape, and the time of the last gap
 *     extra fingerprint   in tidings.marks     what the triggers need, their function, replicated writes, and crashes
 *
 * They are stored in the database, so that a change is logged once and not by each process, and is noticed even if no
 * process was running at the time.
 */
import type { Log } from '../log/entry.ts';
import { shortHash } from '../log/names.ts';
import { checksumOf } from './catalog-common.ts';
import type { Catalog, FamilyMember } from './catalog.ts';
import { DEFINITIONS, UNSEEN } from './change.ts';
import { namesOf } from './names.ts';
import type { WatchedTable } from './watched-tables.ts';

/** The fingerprint of a table whose writes may be going unseen. It differs from every fingerprint, itself included. */
const UNCERTAIN = '?';

/**
 * Changes with the objects and rights that triggers need to record a change, even if one was taken away and put back.
 * `$2` and `$3` are the gap and credit sequences, and `$4` matches the names of the trigger functions.
 */
const PREREQUISITES_CHECKSUM = checksumOf([
  `select concat_ws(' ', oid, xmin) from pg_namespace where nspname = 'tidings'`,
  `select concat_ws(' ', oid, xmin) from pg_class
    where oid in (to_regclass('tidings.changes'), to_regclass($2), to_regclass($3))`,
  `select concat_ws(' ', oid, xmin) from pg_proc
    where proname in ('record', 'mark_gap') and pronamespace = to_regnamespace('tidings')`,
  `select concat_ws(' ', roleid, xmin) from pg_auth_members
    where member in (select proowner from pg_proc where proname ~ $4)`,
]);

/**
 * Stores the fingerprints in `$2`, and logs the change `$3` on each channel where one differed.
 *
 * 1. `compared` puts the new fingerprints beside the stored ones. A table that has gone gets a blank fingerprint, which
 *    servers of format 2 leave alone.
 * 2. `changed` and `changed_extra` store those that differ. Their `where` on conflict looks at the stored row again, so
 *    of two processes that race, only one goes on to log the change.
 * 3. A table's first extra fingerprint is no change: the table was last checked under format 2, so its fingerprint
 *    alone decides. The definitions, `$4`, have only an extra fingerprint, so their first does count.
 * 4. The changes go through the events' outbox, since the triggers' outbox may be what is broken.
 */
const STORE_AND_LOG = `
  with compared as (
    select channel, coalesce(present.fingerprint, '') as fingerprint, extra,
      stored.fingerprint as stored_fingerprint, mark.value as stored_extra
    from json_to_recordset($2::text::json) as present (channel text collate "C", fingerprint text, extra text)
    full join (select * from tidings.watched where instance = $1) stored using (channel)
    left join tidings.marks mark on mark.instance = $1 and mark.name = channel
  ), changed as (
    insert into tidings.watched (instance, channel, fingerprint)
    select $1, channel, fingerprint from compared
    where fingerprint = '${UNCERTAIN}' or fingerprint is distinct from stored_fingerprint order by channel
    on conflict (instance, channel) do update set fingerprint = excluded.fingerprint
    where excluded.fingerprint = '${UNCERTAIN}' or watched.fingerprint <> excluded.fingerprint returning channel
  ), changed_extra as (
    insert into tidings.marks (instance, name, value)
    select $1, channel, extra from compared where extra <> coalesce(stored_extra, '') order by channel
    on conflict (instance, name) do update set value = excluded.value, at = now()
    where marks.value <> excluded.value returning name
  )
  insert into tidings.outbox (instance, audience, channels, body)
  select $1, 'table', array[channel], $3 from (
    select channel from changed
    union select channel from changed_extra join compared on channel = name where stored_extra is not null or channel = $4
  ) to_log`;

/** The traces that concern all of an instance's tables. */
interface InstanceTraces {
  /** When a write last went unrecorded. */
  gap: string;
  /** See `PREREQUISITES_CHECKSUM`. */
  prerequisites: string;
  /** A random value in an unlogged table. A crash empties that table, so the value is new after each crash. */
  canary: string;
}

export class Fingerprints {
  /** The gap and prerequisites as of when no transaction with an unrecorded write was open. */
  #lastClearedTraces?: string;

  constructor(private readonly log: Log) {}

  /**
   * Logs a change for each table that is new, has gone or differs from what is stored, and for a new version of the
   * definitions. An uncertain table counts as different in this check and in the next, which covers the writes between
   * the two. Returns whether every table was certain.
   */
  async logDifferences(
    tables: WatchedTable[],
    uncertainChannels: Set<string>,
    catalog: Catalog,
    definitionsVersion: string,
  ): Promise<boolean> {
    const { instance, query } = this.log;
    const traces = await this.#renewCreditAndReadTraces();
    const isGapOpen = await this.#isGapOpen(traces);
    const functionVersions = new Map(catalog.functions.map(({ name, version }) => [name, version]));
    const { functionOf } = namesOf(instance);
    const traceOfMember = ({ replicated, unlogged }: FamilyMember) =>
      (replicated ?? '') + (unlogged ? traces.canary : '');

    const tableRows = tables.map(({ channel, shape, family }) => {
      const isUncertain = isGapOpen || uncertainChannels.has(channel);
      const functionVersion = functionVersions.get(functionOf(channel));
      return {
        channel,
        fingerprint: isUncertain ? UNCERTAIN : `${shape} ${traces.gap}`,
        extra: shortHash([traces.prerequisites, functionVersion, ...family.map(traceOfMember)].join()),
      };
    });
    // To servers of format 2, the blank fingerprint makes this look like a table that has gone.
    const definitionsRow = { channel: DEFINITIONS, fingerprint: '', extra: definitionsVersion };
    await query(STORE_AND_LOG, [
      instance,
      JSON.stringify([...tableRows, definitionsRow]),
      UNSEEN,
      DEFINITIONS,
    ]);
    return tableRows.every(({ fingerprint }) => fingerprint !== UNCERTAIN);
  }

  async #renewCreditAndReadTraces(): Promise<InstanceTraces> {
    const { instance, query } = this.log;
    const { gap, credit, pattern } = namesOf(instance);
    await query('insert into tidings.canary values ($1) on conflict do nothing', [instance]);
    const [row] = await query<InstanceTraces & { isGapHidden: boolean | null }>(
      `select tidings.renew_credit($1),
         concat(pg_sequence_last_value(to_regclass($2))) as gap,
         ${PREREQUISITES_CHECKSUM} as prerequisites,
         (select value from tidings.canary where instance = $1) as canary,
         not has_sequence_privilege(to_regclass($2), 'usage, select') as "isGapHidden"`,
      [instance, `tidings.${gap}`, `tidings.${credit}`, pattern],
    );
    // PostgreSQL 18 gives null for a sequence that the role may not read, which would hide a gap. Selecting from the
    // sequence raises the permission error.
    if (row!.isGapHidden) await query(`select from tidings.${gap}`);
    return row!;
  }

  /**
   * Whether a transaction with an unrecorded write is still open, which its gap lock shows. A page that renders before
   * that commit does not see the write, so the tables stay uncertain until then. Such a write changes the gap, or comes
   * of a change to the prerequisites, so the locks are read only after one of those has changed.
   */
  async #isGapOpen({ gap, prerequisites }: InstanceTraces): Promise<boolean> {
    const traces = `${gap} ${prerequisites}`;
    if (traces === this.#lastClearedTraces) return false;
    const { instance, query } = this.log;
    const holders = await query(
      `select from pg_locks where locktype = 'advisory' and (classid, objid) = ($1::oid, $2::oid)
         and database = (select oid from pg_database where datname = current_database()) limit 1`,
      [...namesOf(instance).gapLock],
    );
    if (holders.length > 0) return true;
    this.#lastClearedTraces = traces;
    return false;
  }
}
