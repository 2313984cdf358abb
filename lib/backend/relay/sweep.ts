/**
 * A tracked page depends on what its tracked queries read. It may also show what those queries do not reveal: the
 * clock, an unwatched table, or a read through an untracked client. No change would ever make it stale for those.
 *
 * The sweep is the safety net. It has such a page render again once the page is `sweepMs` old. The page's ticket says
 * whether that holds always, or only if something has been logged since its render. Most of these renders change
 * nothing, so they go one at a time, the oldest page first, and only while the render queue has capacity to spare.
 */
import type { InstanceParts } from './instance-parts.ts';
import { packet } from './packets.ts';
import type { Subscription } from './peer.ts';

/** The pause between one due page and the next. */
const STEP_MS = 20;
/** The pause between scans for pages that are due. A scan visits every page. */
const SCAN_MS = 1000;
/** What the inspector and the trace give as the cause of the render. */
const CAUSE = 'the sweep';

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
  #scannedAt = 0;
  #isStepScheduled = false;

  constructor(
    private readonly instance: Pick<InstanceParts, 'limits' | 'diagnostics'>,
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
    if (this.#due.length > 0 && this.host.reserveRender()) this.#tell(this.#due.pop()!);
    if (this.#sweptAt.size > 0) this.#scheduleStep(this.#due.length > 0 ? STEP_MS : SCAN_MS);
  }

  #scan(): void {
    const cutoff = Date.now() - this.instance.limits.sweepMs;
    const head = this.host.position();
    const mayHaveChanged = ({ tracked, position = 0 }: Subscription) =>
      tracked!.sweep === 'always' || head > position;
    this.#scannedAt = performance.now();
    this.#due = [...this.#sweptAt]
      .filter(([subscription, sweptAt]) => sweptAt <= cutoff && mayHaveChanged(subscription))
      .sort(([, a], [, b]) => b - a)
      .map(([subscription]) => subscription);
  }

  #tell(subscription: Subscription): void {
    const { peer, id, channel, page, explain } = subscription;
    const position = this.host.position();
    // A page that does not render, such as one in a hidden tab, is told again after another `sweepMs`.
    this.#sweptAt.set(subscription, Date.now());
    peer.pending.sweep = true;
    peer.send(packet('stale', id, { position, sweep: true, cause: explain && CAUSE }));
    this.instance.diagnostics.trace('stale', () => ({ channel, page, position, cause: CAUSE }));
  }
}
