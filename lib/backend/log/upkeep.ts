/**
 * The log's housekeeping. There is no separate worker or cron job: every process that uses an instance calls
 * `introduce` once and `runUpkeep` at intervals, and each step is safe to run in several processes at once.
 */

import type { Diagnostics } from '../operator/diagnostics.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import { CHANGES_KEPT_MS, compact } from './compaction.ts';
import type { Log } from './entry.ts';
import type { LogDatabase } from './log-database.ts';
import { agreeOnRetention, trim } from './retention.ts';
import { markStart, sequence } from './write.ts';

interface Parts {
  store: LogDatabase;
  limits: PubSubLimits;
  diagnostics: Diagnostics;
}

/** The retention to trim by. An embedded database has one process, so there is no other to agree with. */
async function agreedRetention({ store, limits, diagnostics }: Parts): Promise<number> {
  if (!store.driver.config) return limits.retentionMs;
  return agreeOnRetention(store, limits.retentionMs, diagnostics);
}

/** A warning and a fix for each publication of PostgreSQL's logical replication that includes our tables. */
export async function publicationWarnings({ query }: Pick<Log, 'query'>) {
  const rows = await query<{ name: string }>(
    `select quote_ident(pubname) as name from pg_publication where case when puballtables then true
       else pubname in (select pubname from pg_publication_tables where schemaname = 'tidings') end order by 1`,
  );
  return rows.map(({ name }) => ({
    text: `The publication ${name} takes in the tables of Tidings, and a subscriber that lacks them stops.`,
    fix:
      `Publish only your own: begin; drop publication ${name}; create publication ${name} for table <your tables>; commit; ` +
      'or run the schema.sql of Tidings on each subscriber.',
  }));
}

/** Runs on first use. It stores this process's retention at once, before another process trims by a shorter one. */
export async function introduce(parts: Parts): Promise<void> {
  await agreedRetention(parts);
  if (!parts.store.driver.config) return;
  for (const { text, fix } of await publicationWarnings(parts.store))
    parts.diagnostics.notice(`${text} ${fix}`);
}

/** Compacts old table changes. A restore is marked in the log first, because `wasCompacted` relies on that mark. */
export function compactChanges(log: Log, keptMs = CHANGES_KEPT_MS): Promise<void> {
  return compact(log, keptMs, async () => {
    const isMarked = await markStart(log, { always: false });
    if (isMarked) await sequence(log);
  });
}

/** Keeps the log small, and its schema complete. */
export async function runUpkeep(parts: Parts): Promise<void> {
  const { store } = parts;
  await trim(store, await agreedRetention(parts));
  await compactChanges(store);
  await store.vacuum();
  if (!store.isComplete) await store.mend();
}
