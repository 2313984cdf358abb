// The renders of live pages that are under way in this process. `Caches` needs them for two problems.
//
// A change may overlap a render. The render reads a row, the row changes and its tag is expired, and only then does the
// render store what it read, or share it with another request. Next.js takes that value for fresh. So each render
// collects the tags that expire while it runs, and they are expired again when it ends. Until then, other pages'
// tickets are held back to its position. That may cost those pages one more render, but none of them stays stale.
//
// A change makes all of a page's viewers render at once, and each would miss the cache and run the same query. So the
// page's first render after an expiry fills the cache, and the others wait for it. That wait is called a fill.
import { setTimeout as sleep } from 'node:timers/promises';
import { renderHook } from './render-hook.ts';

/** A fill ends after this long, even if its render has not. */
const MAX_FILL_MS = 1000;

interface Render {
  /** The log's head when the render began. */
  position: number;
  /** The tags that have been expired since then. */
  expired: Set<string>;
}

export class RunningRenders {
  readonly #byRequest = new Map<object, Render>();
  /** For each page, the fill by its first render since tags were last expired. */
  readonly #fills = new Map<string, Promise<unknown>>();

  get isEmpty(): boolean {
    return this.#byRequest.size === 0;
  }

  has(request: object): boolean {
    return this.#byRequest.has(request);
  }

  /**
   * Registers the current request's render. After the response, `expireAgain` is given the tags that were expired
   * while it ran. The render counts as running until that has finished, and then the returned promise resolves.
   */
  add(request: object, position: number, expireAgain: (tags: string[]) => Promise<void>): Promise<void> {
    const expired = new Set<string>();
    this.#byRequest.set(request, { position, expired });
    return new Promise((resolve) =>
      renderHook()!.afterResponse(async () => {
        try {
          await expireAgain([...expired]);
        } finally {
          this.#byRequest.delete(request);
          resolve();
        }
      }),
    );
  }

  noteExpiry(tags: string[]): void {
    for (const { expired } of this.#byRequest.values()) {
      for (const tag of tags) expired.add(tag);
    }
  }

  /** The positions of the renders that a change has overlapped. Cached values may be as old as any of them. */
  overlappedPositions(): number[] {
    const overlapped = [...this.#byRequest.values()].filter(({ expired }) => expired.size > 0);
    return overlapped.map(({ position }) => position);
  }

  /** Undefined if the page has not rendered since tags were last expired. */
  fillOf(page: string): Promise<unknown> | undefined {
    return this.#fills.get(page);
  }

  startFill(page: string, renderEnded: Promise<void>): void {
    this.#fills.set(page, Promise.race([renderEnded, sleep(MAX_FILL_MS, undefined, { ref: false })]));
  }

  /** Call this when tags expire, so that each page's next render starts a new fill. */
  forgetFills(): void {
    this.#fills.clear();
  }
}
