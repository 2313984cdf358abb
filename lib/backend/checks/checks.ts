/**
 * Checks before rendering. Keys say only that a change may concern a page: it may be to a column that the page does not
 * show, or to a row outside its range or limit. So the page's queries of that table are run again, and their rows are
 * compared with those that the page read. A query costs a fraction of a render.
 *
 * A wrong "same" is a stale page, so whatever is in doubt counts as changed. A query is checked only if
 * - this process ran it, and still remembers it;
 * - it took nothing from its session, and can be sent again through the same client (queries/listeners.ts);
 * - it only reads, and none of its values came from the app's clock (queries/analyser.ts).
 */
import { randomBytes } from 'node:crypto';
import { BoundedMap } from '../../shared/support/maps.ts';
import type { Reads } from '../queries/reads.ts';
import { DEFINITIONS, EVERY_TABLE } from '../triggers/change.ts';
import { CheckQueue } from './check-queue.ts';
import { Remembered } from './remembered.ts';

/** Stands for the sweep among the channels to check. It concerns the reads that may change with no logged write. */
export const SWEEP = 'sweep';

/** What the objects of one read or ticket take, beside their texts. It is a generous guess. */
const OVERHEAD_BYTES = 2000;
/** A page with more queries of the changed tables renders instead. */
const MAX_QUERIES = 20;
/** A check is not worth it if it takes this share of the render's time, unless it is quick anyway. */
const MAX_COST = { share: 0.8, freeMs: 50 };
/** After this many checks in a row have differed, a text is checked only once in this many times. */
const MAX_DIFFERING = 20;
const MAX_TEXTS = 2000;

/** Makes the reads of the same queries anew, once the catalog is up to date. */
type Reanalyse = (reads: Reads[]) => Promise<Reads[]>;

interface Page {
  reads: Reads[];
  renderMs: number;
  reanalyse: Reanalyse;
}

const concerns = ({ depends, unwatched }: Reads, channels: ReadonlySet<string>) =>
  (unwatched && channels.has(SWEEP)) ||
  depends.some(({ channel }) => channel === EVERY_TABLE || channels.has(channel));

const meaningOf = ({ depends, unwatched, checkable }: Reads) =>
  JSON.stringify([
    depends.filter(({ channel }) => channel !== DEFINITIONS),
    unwatched,
    checkable !== undefined,
  ]);

export class Checks {
  readonly remembered = new Remembered<Page>();
  /** For the metrics. */
  readonly counts = { same: 0, changed: 0 };
  #queue = new CheckQueue();
  #differingByText = new BoundedMap<string, number>(MAX_TEXTS);

  /** Gives the id for the ticket's `check`, or undefined if none of its queries can be checked. */
  remember(reads: Reads[], renderMs: number, reanalyse: Reanalyse): string | undefined {
    if (!reads.some(({ checkable }) => checkable?.result)) return undefined;
    const id = randomBytes(9).toString('base64url');
    const sizeOf = ({ checkable, depends, widened }: Reads) =>
      OVERHEAD_BYTES +
      4 * JSON.stringify([checkable?.text, depends, widened[0]?.query]).length +
      4 * (checkable?.result?.valueCharacters ?? 0);
    this.remembered.add(
      id,
      { reads, renderMs, reanalyse },
      reads.reduce((sum, each) => sum + sizeOf(each), OVERHEAD_BYTES),
    );
    return id;
  }

  knows(id: string | undefined): id is string {
    return id !== undefined && this.remembered.get(id) !== undefined;
  }

  /** Whether the ticket's data is sure to be as it was, after the changes so far on these channels. Never rejects. */
  async isSame(id: string, channels: ReadonlySet<string>): Promise<boolean> {
    const page = this.remembered.get(id);
    const reads = page?.reads.filter((each) => concerns(each, channels)) ?? [];
    if (!page || !this.#isWorthChecking(page, reads, channels)) return false;

    if (channels.has(DEFINITIONS)) {
      // The ticket stays, so its dependencies must still be those of its queries.
      const now = await page.reanalyse(reads).catch(() => undefined);
      if (!reads.every((before, index) => now && meaningOf(before) === meaningOf(now[index]!))) return false;
    }
    const verdicts = await Promise.all(
      reads.map(async ({ checkable }) => {
        const { query, digest } = checkable!.result!;
        const isSame = (await this.#queue.digestOf(query)) === digest;
        this.#differingByText.set(query.text, isSame ? 0 : this.#differing(query.text) + 1);
        return isSame;
      }),
    );
    const isSame = verdicts.every(Boolean);
    this.counts[isSame ? 'same' : 'changed']++;
    return isSame;
  }

  #differing(text: string): number {
    return this.#differingByText.get(text) ?? 0;
  }

  #isWorthChecking({ renderMs }: Page, reads: Reads[], channels: ReadonlySet<string>): boolean {
    const canCheck = ({ checkable, usesAppsClock }: Reads) =>
      checkable?.result && !(usesAppsClock && channels.has(SWEEP));
    if (reads.length === 0 || reads.length > MAX_QUERIES || !reads.every(canCheck)) return false;
    const texts = reads.map(({ checkable }) => checkable!.text!);
    const costMs = texts.reduce((sum, text) => sum + this.#queue.usualMs(text), 0);
    const isCostly = costMs > Math.max(MAX_COST.freeMs, renderMs * MAX_COST.share);
    const isPointless = texts.some((text) => this.#differing(text) >= MAX_DIFFERING);
    // One is still tried now and then, or a text would never be found to have become worth it again.
    return !(isCostly || isPointless) || Math.random() < 1 / MAX_DIFFERING;
  }
}
