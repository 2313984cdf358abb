/**
 * Keeps an instance's tables watched. A migration can drop a trigger, add a partition or rewrite rows without any
 * trigger firing, and pages would then stay stale. Event triggers would report that, but many hosts allow none, so
 * the watcher polls the catalog. The price is that a migration is noticed only at the next check.
 *
 * A check has two stages, so that the usual check is cheap:
 *
 *     read the checksum of the catalog, in one query              checksum.ts
 *       ├─ the same as when a full check had nothing to do: done
 *       └─ otherwise, a full check:
 *            learn which tables all the processes want            requests.ts
 *            install, repair or remove triggers                   reconcile.ts
 *            log a change wherever writes may have gone unseen    fingerprints.ts
 *
 * Checks repeat only while the app is in use or a relay asks for them, so that an idle database can scale to zero.
 * The first page after such a pause waits for a check.
 */
import { isForbidden } from '../database/query.ts';
import type { Activity } from '../log/activity.ts';
import type { LogDatabase } from '../log/log-database.ts';
import { Periodic } from '../log/periodic.ts';
import type { Poller } from '../log/poller.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import { readSearchPath } from './catalog.ts';
import { type CatalogChecksum, readChecksum } from './checksum.ts';
import type { Definitions } from './definitions.ts';
import { Fingerprints } from './fingerprints.ts';
import { reconcile } from './reconcile.ts';
import { hasLeftovers, shareRequests } from './requests.ts';
import { missingRightsError, reportSetupProblems, SetupError } from './setup-problems.ts';
import { TableMap } from './table-map.ts';
import type { Wanted } from './wanted.ts';
import type { TableRequest } from './watched-tables.ts';

/** In a large catalog the checksum is slow, so the pause grows until reading it takes only this share of the time. */
const MAX_CHECKSUM_TIME_SHARE = 0.02;
/** The pause grows to at most this many times `tableCheckMs`. */
const MAX_PAUSE_FACTOR = 15;
/** A check that is this late shows that the process was idle or frozen, and may have missed a migration. */
const OVERDUE_AFTER_MS = 2000;

interface Parts {
  store: LogDatabase;
  poller: Poller;
  activity: Activity;
  limits: PubSubLimits;
  diagnostics: Diagnostics;
}

export class TableWatcher {
  /** The tables that this process asks for. `reconfigure` always replaces the array, which a running check notices. */
  wanted: Wanted[] = [];
  /** Empty until the first check. */
  readonly map = new TableMap();
  definitions: Definitions = { version: '', position: 0 };

  /**
   * Whether a page may use `map` without waiting for a check. A successful check sets this. It is cleared by
   * `reconfigure`, by a `SetupError`, and when a check is overdue. Other errors, such as a lost connection, leave it.
   */
  #isMapCurrent = false;
  /** The checksum at which a full check last had nothing to do. Without one, the next check is a full check. */
  #settledChecksum?: string;
  /** The value of `wanted` that has been stored for the other processes. */
  #sharedFor?: Wanted[];
  #runningCheck?: Promise<void>;
  #lastCheckEndedAt = 0;
  /** How long the last two checksums took. The shorter time counts, since one may have waited for a connection. */
  #checksumTimesMs = { previous: 0, latest: 0 };
  /** How many callers of `keepChecking` have yet to stop. */
  #relayCount = 0;
  #fingerprints: Fingerprints;
  #periodicChecks: Periodic;

  constructor(private readonly parts: Parts) {
    this.#fingerprints = new Fingerprints(parts.store);
    this.#periodicChecks = new Periodic(
      () => this.check(),
      () => this.#pauseMs,
      this.#reportFailure,
      () => this.#needsChecks,
    );
    parts.activity.onUse(() => {
      if (this.#needsChecks) this.#periodicChecks.start();
    });
  }

  /** Call this when the wanted tables or the database have changed. The next page then waits for a full check. */
  reconfigure(wanted = this.wanted): void {
    this.wanted = [...wanted];
    this.#isMapCurrent = false;
    this.#settledChecksum = undefined;
  }

  /** Begins to check in the background, if this process wants any table. */
  start(): void {
    if (this.wanted.length === 0) return;
    this.#periodicChecks.start();
    if (!this.#isMapCurrent) this.check().catch(this.#reportFailure);
  }

  /**
   * Keeps the checks going until the returned function is called. A relay needs that even if its own process wants no
   * table, since its pages depend on the tables that other processes want.
   */
  keepChecking(): () => void {
    let isStopped = false;
    this.#relayCount++;
    this.#periodicChecks.start();
    return () => {
      if (isStopped) return;
      isStopped = true;
      this.#relayCount--;
    };
  }

  /** The watched tables, after a check if one is needed. If they cannot be set up, the rejection says what to do. */
  async ready(): Promise<TableMap> {
    this.#expireMapIfOverdue();
    while (!this.#isMapCurrent && this.wanted.length > 0) await this.check();
    return this.map;
  }

  /** Starts a check, or joins the check that is running. */
  check(): Promise<void> {
    this.#expireMapIfOverdue();
    this.#runningCheck ??= this.#runCheck().finally(() => {
      this.#runningCheck = undefined;
      this.#lastCheckEndedAt = Date.now();
    });
    return this.#runningCheck;
  }

  /** Waits for a check that begins after this call, and so sees all that has been committed by then. */
  async checkNow(): Promise<void> {
    await this.#runningCheck?.catch(() => {});
    await this.check();
  }

  /** An app that has stopped naming tables runs no checks. This removes its triggers, once no process wants them. */
  async removeLeftovers(): Promise<void> {
    if (this.wanted.length > 0) return;
    if (await hasLeftovers(this.parts.store)) await this.check();
  }

  async close(): Promise<void> {
    await this.#periodicChecks.stop();
    await this.#runningCheck?.catch(() => {});
  }

  /** The tables that this process wants, each with the search path on which its name is looked up. */
  async requests(): Promise<TableRequest[]> {
    if (this.wanted.length === 0) return [];
    const path = await readSearchPath(this.parts.store.driver.query);
    return this.wanted.map((wanted) => ({ ...wanted, path }));
  }

  get #needsChecks(): boolean {
    return this.#relayCount > 0 || (this.wanted.length > 0 && this.parts.activity.isAwake);
  }

  get #pauseMs(): number {
    const { tableCheckMs } = this.parts.limits;
    const { previous, latest } = this.#checksumTimesMs;
    const affordablePauseMs = Math.min(previous, latest) / MAX_CHECKSUM_TIME_SHARE;
    return Math.max(tableCheckMs, Math.min(affordablePauseMs, tableCheckMs * MAX_PAUSE_FACTOR));
  }

  #expireMapIfOverdue(): void {
    if (this.#runningCheck) return;
    if (Date.now() - this.#lastCheckEndedAt > this.#pauseMs + OVERDUE_AFTER_MS) this.#isMapCurrent = false;
  }

  #reportFailure = (error: unknown) => {
    if (error instanceof SetupError) this.parts.diagnostics.notice(error.message);
    else this.parts.diagnostics.report('The watched tables could not be checked; trying again', error);
  };

  async #runCheck(): Promise<void> {
    const wantedAtStart = this.wanted;
    // A check that `reconfigure` overtakes has looked at the wrong tables or database, so its result does not count.
    const wasReconfigured = () => this.wanted !== wantedAtStart;
    try {
      const checksum = await this.#readTimedChecksum();
      if (checksum.value === this.#settledChecksum) {
        await this.#finishQuickCheck(checksum);
      } else {
        this.#settledChecksum = undefined;
        const isSettled = await this.#runFullCheck(checksum);
        if (isSettled && !wasReconfigured()) this.#settledChecksum = checksum.value;
      }
      this.#isMapCurrent = !wasReconfigured();
    } catch (error) {
      const lacksRights = isForbidden(error) && wantedAtStart.length > 0;
      const failure = lacksRights ? await this.#missingRightsError(error) : error;
      if (failure instanceof SetupError) this.#isMapCurrent = false;
      throw failure;
    }
  }

  async #readTimedChecksum(): Promise<CatalogChecksum> {
    const startedAt = performance.now();
    const checksum = await readChecksum(this.parts.store);
    this.#checksumTimesMs = { previous: this.#checksumTimesMs.latest, latest: performance.now() - startedAt };
    return checksum;
  }

  /** What is left to do when the catalog has not changed. */
  async #finishQuickCheck({ definitionsVersion, isVersionLogged, head }: CatalogChecksum): Promise<void> {
    const { poller } = this.parts;
    if (isVersionLogged) this.definitions = { version: definitionsVersion, position: head };
    // Unless some process moves the stored changes into the log, the triggers run out of credit and caches go stale.
    if (!poller.isPolling) await poller.sequence();
  }

  /** Returns whether the tables are settled: while the checksum stays the same, another full check would do nothing. */
  async #runFullCheck(checksum: CatalogChecksum): Promise<boolean> {
    const { store, diagnostics } = this.parts;
    const ownRequests = await this.requests();
    const allRequests = await shareRequests(store, ownRequests, this.#sharedFor !== this.wanted);
    this.#sharedFor = this.wanted;
    if (allRequests.length === 0 && !(await hasLeftovers(store))) return true;

    await store.mend();
    const log = { instance: store.instance, query: store.driver.query };
    const outcome = await reconcile(log, ownRequests, allRequests, diagnostics);

    const withChangedColumns = this.map.update(
      outcome.tables,
      ownRequests,
      outcome.skipped,
      outcome.matches.ignored.channels,
    );
    const uncertainChannels = new Set([...withChangedColumns, ...outcome.unrecordedChannels]);
    const areAllCertain = await this.#fingerprints.logDifferences(
      outcome.tables,
      uncertainChannels,
      outcome.matches.catalog,
      checksum.definitionsVersion,
    );
    await this.#updateDefinitions(checksum);

    reportSetupProblems(store, diagnostics, outcome.matches, ownRequests);
    if (outcome.refusal) throw await this.#missingRightsError(outcome.refusal);
    return outcome.isSettled && areAllCertain;
  }

  /**
   * Adopts the version of the definitions that a full check began with. Its position should lie after the entry that
   * logged this version, or pages would render again for a migration that they have already seen. But if a newer
   * version has been logged meanwhile, that entry may lie before the head too, and pages must not skip it. In that
   * case the position is the head from when the check began.
   */
  async #updateDefinitions(atStart: CatalogChecksum): Promise<void> {
    const { store, poller } = this.parts;
    const version = atStart.definitionsVersion;
    const { head } = await poller.sequence();
    const atEnd = await readChecksum(store);
    const isStillLatest = atEnd.isVersionLogged && atEnd.definitionsVersion === version;
    this.definitions = { version, position: isStillLatest ? head : atStart.head };
  }

  async #missingRightsError(cause: unknown): Promise<SetupError> {
    const { driver, instance } = this.parts.store;
    return missingRightsError({ instance, query: driver.query }, await this.requests(), cause);
  }
}
