// Keeps Next.js's caches (`'use cache'`, `unstable_cache` and static pages) in step with the watched tables.
//
// A live page that renders again after a write is no fresher than the cached values that it is served. The writer may be
// another service or `psql`, so nobody calls `revalidateTag`. Each server therefore reads the log, the table in which
// triggers list every change, and expires the tags of its own caches. Servers need not know of each other, but each
// runs a query whenever the log has grown.
//
// This file decides when tags are expired. There are three occasions:
//
//   before a live page or record loads    `enter`, `catchUp`   so that it is served no value from before a logged change
//   soon after the log has grown          `note`               for cached data that no live page reads
//   before Next.js serves a tagged entry  `#beforeServing`     since an idle server does not poll the log
//
// stale-tags.ts decides which tags are expired, and running-renders.ts deals with the renders that a change overlaps.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Instance } from '../backend/instance.ts';
import { hasFailed } from '../shared/protocol/failed-assumptions.ts';
import { CacheTags } from './cache-tags.ts';
import { isShared, renderHook } from './render-hook.ts';
import { RunningRenders } from './running-renders.ts';
import { StaleTags, type Views } from './stale-tags.ts';

/** In the background, changes gather for this long before their tags are expired. A render does not wait for that. */
const BACKGROUND_DELAY_MS = 250;
/**
 * Before an entry is served, the log's head is read again if our copy is older than this. A static page runs none of our
 * code, so this is its only check. Cached data is mostly read by a live page, which has just caught up.
 */
const MAX_HEAD_AGE_MS = { page: 25, data: 1000 };
/** An entry waits this long for that check. Then it is served as it is, since the database may be down. */
const CHECK_TIMEOUT_MS = 1000;
/** Next.js compares times in whole milliseconds, so an entry must not be stored in the millisecond of an expiry. */
const CLOCK_GAP_MS = 2;

export class Caches {
  readonly tags: CacheTags;
  /**
   * Whether the app has tagged any entry. Whoever makes a tag sets this. Until then, no change is read, and renders do
   * not wait for each other.
   */
  hasTaggedEntries = false;
  /** The SQL views that `cacheTags` has named, whose tables' changes must expire them. */
  readonly views: Views = new Map();

  readonly #staleTags: StaleTags;
  readonly #renders = new RunningRenders();
  /** The newest position that the poller has reported, and when it did. */
  #head = { position: 0, learnedAt: -Infinity };
  /** The end of the queue of catch-ups. They run one at a time, since each starts where the one before it stopped. */
  #lastCatchUp: Promise<unknown> = Promise.resolve();
  /** Counts the times that tags were expired, so that `#beforeServing` can tell whether any were while it waited. */
  #expiryCount = 0;
  /** Set from when a background catch-up is scheduled until it has finished. */
  #backgroundTimer?: NodeJS.Timeout;
  /** The last catch-up was left out, because no entry had a tag then. */
  #hasSkipped = false;
  #closed = false;

  constructor(
    private readonly instance: Pick<
      Instance,
      'name' | 'store' | 'poller' | 'tables' | 'diagnostics' | 'start'
    >,
  ) {
    this.tags = new CacheTags(instance.name);
    this.#staleTags = new StaleTags(instance, this.tags, this.views);
  }

  /** Takes the log's head from the poller, and schedules a catch-up for cached data that no live page is reading. */
  note(position: number): void {
    this.#head = { position, learnedAt: performance.now() };
    if (this.#closed || this.#backgroundTimer) return;
    if (position === this.#staleTags.position || !this.#isNeeded || this.#hasNothingToExpire) return;
    const catchUpInBackground = () =>
      this.catchUp(this.#head.position)
        .catch(this.#report)
        .finally(() => {
          this.#backgroundTimer = undefined;
        });
    this.#backgroundTimer = setTimeout(catchUpInBackground, BACKGROUND_DELAY_MS).unref();
  }

  async close(): Promise<void> {
    clearTimeout(this.#backgroundTimer);
    this.#closed = true;
    await this.#lastCatchUp;
  }

  /** Expires every tagged entry that a change up to `head` has made stale. */
  async catchUp(head: number): Promise<void> {
    if (!this.#isNeeded) return;
    // Registering again does no harm, and the hook may not have existed when this object was made.
    renderHook()!.beforeServing(this.tags.everything, this.#beforeServing);
    this.#hasSkipped = this.#hasNothingToExpire;
    if (this.#hasSkipped) return;
    const done = this.#lastCatchUp.then(() => this.#expireUpTo(head));
    this.#lastCatchUp = done.catch(() => {});
    await done;
  }

  /**
   * Readies the caches for a live page's render, and returns the log position that all its data, cached or
   * not, is sure to have reached. The page is told of every change after that position. That is earlier than `head` if
   * tags could not be expired, or if an older render may still store what it read before a change. If the page depends
   * on that change, it renders once more.
   */
  async enter(page: string, head: number): Promise<number> {
    const context = renderHook()?.context();
    await this.catchUp(head);
    const expiredUpTo = this.#staleTags.position ?? head;
    // A request may hold several live components, and is registered by the first. A static page, which `isShared`
    // between all viewers, has no request whose end could be awaited.
    if (context && this.#isNeeded && !this.#renders.has(context.key) && !isShared(context)) {
      const ended = this.#renders.add(context.key, head, async (expiredMeanwhile) => {
        if (this.hasTaggedEntries) await this.#expire(expiredMeanwhile);
      });
      // After an expiry, the first render of a page fills the cache again. The others wait for it, and so run no query.
      const fill = this.hasTaggedEntries ? this.#renders.fillOf(page) : undefined;
      if (fill) await fill;
      else this.#renders.startFill(page, ended);
      // This Next.js has been found to keep its caches elsewhere than we assume.
      if (hasFailed('caches')) await this.#expireAfterResponse(head);
    }
    if (!this.hasTaggedEntries) return head;
    return Math.min(head, expiredUpTo, ...this.#renders.overlappedPositions());
  }

  /** There is nothing to keep in step if no table is watched, or if this process does not run Next.js. */
  get #isNeeded(): boolean {
    return this.instance.tables.wanted.length > 0 && renderHook() !== undefined;
  }

  /**
   * An app that caches nothing pays only for the first expiry, which covers what an earlier process left on disk. The
   * cursor then stays where it is, so that the changes in between are still expired if an entry is ever tagged.
   */
  get #hasNothingToExpire(): boolean {
    return !this.hasTaggedEntries && this.#staleTags.position !== undefined;
  }

  #report = (error: unknown) =>
    this.instance.diagnostics.report('Cache tags could not be expired; trying again', error);

  /**
   * Runs before Next.js serves an entry that we tagged. Returns true if tags were expired, so it must be looked up
   * again.
   */
  #beforeServing = async (isPage: boolean, entryTags: string[]): Promise<boolean> => {
    if (this.#closed) return false;
    // Another server may have stored the entry.
    this.hasTaggedEntries = true;
    const countBefore = this.#expiryCount;
    const checked = this.#checkEntry(isPage, entryTags).catch(this.#report);
    await Promise.race([checked, sleep(CHECK_TIMEOUT_MS, undefined, { ref: false })]);
    return this.#expiryCount !== countBefore;
  };

  async #checkEntry(isPage: boolean, entryTags: string[]): Promise<void> {
    const { start, tables, poller } = this.instance;
    const headAge = performance.now() - this.#head.learnedAt;
    if (!poller.isPolling && headAge > MAX_HEAD_AGE_MS[isPage ? 'page' : 'data']) {
      start();
      await tables.ready();
      // The poller passes the head that this finds to `note`.
      await poller.sequence();
    }
    // A live page that is rendering has caught up in `enter`, as far as its ticket needs.
    if (isPage || this.#renders.isEmpty || this.#hasSkipped) await this.catchUp(this.#head.position);
    // A static page may have been stored just after a change that its render had not seen. Other entries give no tags here.
    await this.#expire(this.#staleTags.ofOvertakenPage(entryTags));
  }

  async #expireUpTo(head: number): Promise<void> {
    // A migration expires tags too, so the version of the schema is remembered beside the position.
    const { version } = this.instance.tables.definitions;
    const tags = await this.#staleTags.upTo(head);
    this.#staleTags.noteExpiry(tags, head);
    this.#renders.noteExpiry(tags);
    const isExpired = await this.#expire(tags);
    if (isExpired) this.#staleTags.moveTo(Math.max(head, this.#staleTags.position ?? 0), version);
  }

  /**
   * The fallback for a Next.js whose caches we cannot reach. Its public API expires tags only after the response, so
   * this render may be served old entries. Its ticket is then stale, and the render that follows is right.
   */
  async #expireAfterResponse(head: number): Promise<void> {
    const { version } = this.instance.tables.definitions;
    renderHook()!.expireAfterResponse(await this.#staleTags.upTo(head));
    renderHook()!.afterResponse(async () => this.#staleTags.moveTo(head, version));
  }

  /** Returns false if Next.js's caches could not be reached. */
  async #expire(tags: string[]): Promise<boolean> {
    if (tags.length === 0) return true;
    this.#renders.forgetFills();
    if (this.hasTaggedEntries) await sleep(CLOCK_GAP_MS);
    const isExpired = await renderHook()!.expireTags(tags);
    if (this.hasTaggedEntries) await sleep(CLOCK_GAP_MS);
    this.#expiryCount++;
    return isExpired;
  }
}
