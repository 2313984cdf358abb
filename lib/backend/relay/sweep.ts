/**
 * A tracked page depends on what its tracked queries read. It may also show what those queries do not reveal: the
 * clock, an unwatched table, or a read through an untracked client. No change would ever make it stale for those.
 *
 * The sweep is the safety net. It has such a page render again once the page is `sweepMs` old. A ticket says whether its
 * page is known to read the clock or an unwatched table. Of the other pages, only a sample of each route is swept. If
 * such a render changes anything, the route reads something untracked, and from then on all its pages are swept.
 *
 * Where a page's queries can be checked, the sweep does that first, and has the page render only if they differ.
 *
 * Most of these renders change nothing, so they go one at a time, the oldest page first, and only while the render queue
 * has capacity to spare.
 */
import { BoundedMap, getOrAdd } from '../../shared/support/maps.ts';
import { SWEEP } from '../checks/checks.ts';
import type { InstanceParts } from './instance-parts.ts';
import type { Loads } from './loads.ts';
import { packet } from './packets.ts';
import type { Subscription } from './peer.ts';

/** The pause between one due page and the next. */
const STEP_MS = 20;
/** The pause between scans for pages that are due. A scan visits every page. */
const SCAN_MS = 1000;
/** What the inspector and the trace give as the cause of the render. */
const CAUSE = 'the sweep';

/** After this many samples that changed nothing, a route has one in each `sweepMs`. */
const FIRST_SAMPLES = 3;
/** A hidden tab does not render, so another page is sampled if no report has come in this time. */
const SAMPLE_TIMEOUT_MS = 5000;
/** All of a route's pages are swept for this many times `sweepMs` after the last sweep that changed one. */
const SUSPECT_INTERVALS = 60;
const MAX_ROUTES = 2000;

/** What the samples of one route have shown. The times are in milliseconds since 1970. */
interface RouteSamples {
  unchanged: number;
  nextAt: number;
  suspectUntil: number;
}

interface SweepHost {
  /** The last position of the log that the relay has read. */
  position(): number;
  /** Says whether the sweep may start one render, and counts that render if so. */
  reserveRender(): boolean;
}

export class Sweep {
  /** For each page, when it was last rendered or last told to render. */
  readonly #sweptAt = new Map<Subscription, number>();
  /** The pages that the last scan found due and that have not been told yet. The oldest is at the end. */
  #due: Subscription[] = [];
  #routes = new BoundedMap<string, RouteSamples>(MAX_ROUTES);
  #scannedAt = 0;
  #isStepScheduled = false;

  constructor(
    private readonly instance: Pick<InstanceParts, 'limits' | 'diagnostics' | 'checks'>,
    private readonly loads: Loads,
    private readonly host: SweepHost,
  ) {}

  add(subscription: Subscription): void {
    const { tracked, peer } = subscription;
    // Version 1 of the protocol has no `stale`, and a `sweepMs` of 0 turns the sweep off.
    if (!tracked?.sweep || peer.protocol < 2 || this.instance.limits.sweepMs === 0) return;
    // The ticket's time is from another server's clock, which may be ahead of this one.
    this.#sweptAt.set(subscription, Math.min(tracked.madeAt, Date.now()));
    this.#scheduleStep(STEP_MS);
  }

  delete(subscription: Subscription): void {
    this.#sweptAt.delete(subscription);
  }

  /** Takes what a browser has reported of a sweep's render. */
  noteResult(route: string, hasChanged: boolean): void {
    const { limits, diagnostics } = this.instance;
    const samples = this.#samplesOf(route);
    if (!hasChanged) {
      samples.unchanged++;
      // A second early, or the route's only page, which is a little younger than its last sample, would miss a turn.
      if (samples.unchanged >= FIRST_SAMPLES) samples.nextAt = Date.now() + limits.sweepMs - SCAN_MS;
      else samples.nextAt = 0;
      return;
    }
    samples.suspectUntil = Date.now() + SUSPECT_INTERVALS * limits.sweepMs;
    diagnostics.notice(
      `${JSON.stringify(route)} changed in a sweep, though no write concerned it, so each of its pages now loads again every ${limits.sweepMs / 1000} s. ` +
        'It shows the time or a random value, or reads through an untracked client, or through a DataLoader or cache that requests share.',
    );
  }

  #samplesOf(route = ''): RouteSamples {
    return getOrAdd(this.#routes, route, () => ({ unchanged: 0, nextAt: 0, suspectUntil: 0 }));
  }

  /** Whether a page that is old enough renders though nothing says that it has changed. A sample is noted as taken. */
  #isSampled({ page }: Subscription, now: number): boolean {
    const samples = this.#samplesOf(page);
    if (now < samples.suspectUntil) return true;
    if (now < samples.nextAt) return false;
    samples.nextAt = now + Math.min(SAMPLE_TIMEOUT_MS, this.instance.limits.sweepMs);
    return true;
  }

  #scheduleStep(delayMs: number): void {
    if (this.#isStepScheduled) return;
    this.#isStepScheduled = true;
    setTimeout(() => this.#step(), delayMs).unref();
  }

  #step(): void {
    this.#isStepScheduled = false;
    if (this.#due.length === 0 && performance.now() - this.#scannedAt >= SCAN_MS) this.#scan();
    // A page may have closed, or become stale, since the scan.
    while (this.#due.length > 0 && !this.#sweptAt.has(this.#due.at(-1)!)) this.#due.pop();
    if (this.#due.length > 0 && this.host.reserveRender()) void this.#sweep(this.#due.pop()!);
    if (this.#sweptAt.size > 0) this.#scheduleStep(this.#due.length > 0 ? STEP_MS : SCAN_MS);
  }

  #scan(): void {
    const now = Date.now();
    this.#scannedAt = performance.now();
    this.#due = [...this.#sweptAt]
      .filter(([, sweptAt]) => sweptAt <= now - this.instance.limits.sweepMs)
      .sort(([, a], [, b]) => a - b)
      .map(([subscription]) => subscription)
      .filter(
        (subscription) => subscription.tracked!.sweep === 'always' || this.#isSampled(subscription, now),
      )
      .reverse();
  }

  async #sweep(subscription: Subscription): Promise<void> {
    const { checks } = this.instance;
    const { sweep, check } = subscription.tracked!;
    // A page that does not render, such as one in a hidden tab, is due again after another `sweepMs`.
    this.#sweptAt.set(subscription, Date.now());
    if (sweep !== 'always') return this.#tell(subscription, 'sample');
    const isSame = checks.knows(check) && (await checks.isSame(check, new Set([SWEEP])));
    if (!this.#sweptAt.has(subscription)) return;
    if (!isSame) this.#tell(subscription, 'sweep');
    else if (this.#isSampled(subscription, Date.now())) this.#tell(subscription, 'sample');
  }

  #tell(subscription: Subscription, why: 'sweep' | 'sample'): void {
    const { peer, id, channel, page, explain } = subscription;
    const position = this.host.position();
    peer.pending.sweep = true;
    const load = this.loads.ask(subscription, 'sweep', why === 'sample');
    peer.send(packet('stale', id, { position, sweep: true, cause: explain && CAUSE, load }));
    this.instance.diagnostics.trace('stale', () => ({ channel, page, position, cause: CAUSE }));
  }
}
