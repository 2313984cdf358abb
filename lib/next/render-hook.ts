// What the library needs of Next.js while a page renders, as an interface that imports nothing of Next.js.
//
// The same instance also runs in scripts, tests and a relay on its own, where Next.js's modules may not load. So only
// the entry point for Server Components imports the implementation, next-internals.ts, and registers it here.
// Everywhere else `renderHook()` is undefined.
import { processWide } from '../shared/support/process-wide.ts';

/** What Next.js is making when our code is called: the answer to a request, or an entry for one of its caches. */
export interface RenderContext {
  /** The same object throughout one request, or throughout the making of one entry that is cached for all viewers. */
  key: object;
  /** The `key` of the request, also while the request is making such an entry. */
  request: object;
  /**
   * - `render`: a request, while its components render.
   * - `action`: a request in any other phase, such as a Server Action or a route handler.
   * - `private`: a `'use cache: private'` function.
   * - `function`: any other `'use cache'` function.
   * - `static`: a page that is being prerendered.
   * - `unstable`: an `unstable_cache` function.
   */
  kind: 'render' | 'action' | 'private' | 'function' | 'static' | 'unstable';
  /** Such as `/teams/[id]`. */
  route?: string;
  /** When the request began, on the clock of `performance.now()`. */
  began?: number;
  /**
   * The tags of the cached values that this context has been served so far. Undefined if Next.js's stores cannot be
   * read.
   */
  tags(): string[] | undefined;
}

export interface RenderHook {
  /** Keeps Next.js from freezing the page at build time, with a ticket that would expire. */
  markDynamic(): Promise<void>;
  /** Undefined outside any request. */
  context(): RenderContext | undefined;
  /** Makes the entry that is being cached expire after this long, or with any of these tags. */
  limitCache(seconds: number, tags: string[]): Promise<void>;
  /** Tags the `'use cache'` function that is running. */
  tagCache(tag: string): void;
  /** Whether the `unstable_cache` function that is running is known to lack this tag. Only development can tell. */
  lacksTag(tag: string): boolean;
  /** Calls `work` once, when the response has ended or its request was aborted. */
  afterResponse(work: () => Promise<void>): void;
  /** Expires tags at once, even in the middle of a render. Returns false if Next.js's caches could not be reached. */
  expireTags(tags: string[]): Promise<boolean>;
  /** The fallback for `expireTags`. It uses only public API, which works only in a request, and after its response. */
  expireAfterResponse(tags: string[]): void;
  /**
   * Has Next.js await `check` before it serves an entry with this tag. `check` is told whether the entry is a static
   * page, and all the entry's tags. If it returns true, tags have just expired, and the entry is looked up again.
   */
  beforeServing(tag: string, check: (isPage: boolean, tags: string[]) => Promise<boolean>): void;
}

// The instance may have been made by a bundle other than the one that registers the hook.
const registered = processWide<{ hook?: RenderHook }>('renderHook', () => ({}));

export function setRenderHook(hook: RenderHook): void {
  registered.hook = hook;
}

export const renderHook = () => registered.hook;

/** Whether what is being made will be stored, and served to other viewers. */
export const isShared = (context?: RenderContext) =>
  ['function', 'static', 'unstable'].includes(context?.kind ?? '');
