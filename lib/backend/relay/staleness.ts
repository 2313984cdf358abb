/**
 * Sends `stale` to a subscription when a change concerns the data that its page shows.
 *
 * A page answers `stale` by rendering again and following a new ticket, and that render sees all later changes too. So
 * a subscription is told only once, and a busy table costs nothing more for the pages that already know. The exception
 * is the deletion of the ticket's own record, which is told of even after another change.
 *
 * Where the page's queries can be checked, it is told only if their rows have changed. Otherwise it keeps its ticket.
 */
import { Dependents, type Hit } from '../dependencies/dependents.ts';
import type { Parents } from '../dependencies/parents.ts';
import type { Entry } from '../log/entry.ts';
import { DEFINITIONS, describeChange, EVERY_TABLE, isTableChannel } from '../triggers/change.ts';
import { type InstanceParts, watchTables } from './instance-parts.ts';
import type { Loads } from './loads.ts';
import type { StaleCause } from './metrics.ts';
import { isOwnWrite, needsLaterChanges } from './missed-changes.ts';
import type { Outgoing } from './outgoing.ts';
import { packet } from './packets.ts';
import type { Subscription } from './peer.ts';
import { SubscriptionChecks } from './subscription-checks.ts';
import type { Sweep } from './sweep.ts';

/**
 * A page whose render writes to a table that it also reads makes itself stale, and would render without end. So it
 * hears of that table's changes no sooner than this after its render.
 */
const OWN_WRITE_DELAY_MS = 3000;

/**
 * What a subscription has been told.
 *
 *   fresh ── a change ──> stale ── its record is deleted ──> deleted
 *     └──────────────── its record is deleted ─────────────────^
 */
type Stage = 'fresh' | 'stale' | 'deleted';

interface Watch {
  stage: Stage;
  /** Runs while word of a page's own write is being delayed. */
  delay?: NodeJS.Timeout;
}

/** A deletion that lists no rows may have spared the record, so it counts only as a change. */
function deletesRecord({ dependency, change }: Hit<Subscription>): boolean {
  if (!dependency.record) return false;
  return change.o === 'TRUNCATE' || (change.o === 'DELETE' && Boolean(change.r));
}

/** How much longer word of this change must wait. It is 0 or less if it need not. */
function remainingDelayMs(hit: Hit<Subscription>): number {
  if (!isOwnWrite(hit)) return 0;
  // The ticket's time is from another server's clock, which may be ahead of this one.
  const ageMs = Math.max(0, Date.now() - hit.holder.tracked!.madeAt);
  return OWN_WRITE_DELAY_MS - ageMs;
}

function causeOf({ entry, change, dependency }: Hit<Subscription>): StaleCause {
  if (entry.channel === DEFINITIONS) return 'migration';
  if (dependency.channel === EVERY_TABLE) return 'every_table';
  return change.r ? 'write' : 'unseen';
}

const dependsOnTables = ({ depends = [] }: Subscription) =>
  depends.some(({ channel }) => isTableChannel(channel));

export class Staleness {
  /** The subscriptions that a change could still matter to. */
  readonly dependents = new Dependents<Subscription>();
  readonly checks: SubscriptionChecks;
  /** Every live subscription that has dependencies. */
  readonly #watches = new Map<Subscription, Watch>();
  /** How many of those depend on a table. The database is polled quickly only while there is one. */
  #tableDependents = 0;
  #stopWatchingTables?: () => void;

  constructor(
    private readonly instance: InstanceParts,
    private readonly outgoing: Outgoing,
    private readonly sweep: Sweep,
    private readonly loads: Loads,
  ) {
    this.checks = new SubscriptionChecks(instance.checks);
  }

  add(subscription: Subscription): void {
    if (!subscription.depends) return;
    this.dependents.add(subscription);
    this.sweep.add(subscription);
    this.instance.checks.remembered.keep(subscription.tracked?.check ?? '');
    this.#watches.set(subscription, { stage: 'fresh' });
    if (dependsOnTables(subscription)) this.#tableDependents++;
    this.#updatePolling();
  }

  delete(subscription: Subscription): void {
    const watch = this.#watches.get(subscription);
    if (!watch) return;
    clearTimeout(watch.delay);
    this.#watches.delete(subscription);
    this.dependents.delete(subscription);
    this.sweep.delete(subscription);
    this.instance.checks.remembered.release(subscription.tracked?.check ?? '');
    if (dependsOnTables(subscription)) this.#tableDependents--;
    this.#updatePolling();
  }

  /** Each change of one transaction, paired with each subscription that it concerns. */
  hits(transaction: readonly Entry[], parents?: Parents): Hit<Subscription>[] {
    return this.#watches.size > 0 ? [...this.dependents.hits(transaction, parents)] : [];
  }

  /**
   * Tells a subscription of the last change that concerns it, unless it already knows as much. With `channels`, which are
   * those of all the changes that concern it, its queries are checked first.
   */
  mark(hit: Hit<Subscription>, channels?: Iterable<string>): void {
    const watch = this.#watches.get(hit.holder);
    // Version 1 of the protocol has no `stale`.
    if (!watch || hit.holder.peer.protocol < 2) return;
    if (deletesRecord(hit) && watch.stage !== 'deleted') return this.#tell(hit, watch, 'deleted');
    if (watch.stage !== 'fresh') return;

    if (channels) return this.checks.unlessSame(hit.holder, channels, () => this.mark(hit));

    const delayMs = remainingDelayMs(hit);
    if (delayMs <= 0) return this.#tell(hit, watch, 'stale');
    watch.delay ??= setTimeout(() => this.#tell(hit, watch, 'stale'), delayMs);
    this.#warnOfOwnWrite(hit);
  }

  #tell(hit: Hit<Subscription>, watch: Watch, stage: 'stale' | 'deleted'): void {
    const { holder, entry, change } = hit;
    const { peer, id, channel, page, explain, held = false } = holder;
    const { position } = entry;
    clearTimeout(watch.delay);
    watch.stage = stage;
    this.sweep.delete(holder);
    this.instance.checks.remembered.delete(holder.tracked?.check ?? '');
    if (!needsLaterChanges(holder, held)) this.dependents.delete(holder);

    const cause = () => describeChange(entry.channel, change);
    const deleted = stage === 'deleted' ? true : undefined;
    peer.pending.renders++;
    const load = this.loads.ask(holder, causeOf(hit));
    this.outgoing.send(peer, packet('stale', id, { position, deleted, cause: explain && cause(), load }));
    this.instance.diagnostics.trace('stale', () => ({ channel, page, position, cause: cause() }));
  }

  #warnOfOwnWrite({ holder, entry, change }: Hit<Subscription>): void {
    // With no rows, the description holds no key's value.
    this.instance.diagnostics.notice(
      `The live page ${holder.page} causes its own renders, so they are being slowed. It is followed by ` +
        `${describeChange(entry.channel, { o: change.o })}. Move that write out of the render, or skip it where the request has the header x-tidings-render.`,
      `own write ${holder.page} ${entry.channel}`,
    );
  }

  #updatePolling(): void {
    if (this.#tableDependents > 0) {
      this.#stopWatchingTables ??= watchTables(this.instance);
    } else {
      this.#stopWatchingTables?.();
      this.#stopWatchingTables = undefined;
    }
  }
}
