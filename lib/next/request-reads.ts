/**
 * Finds whose query it is when a tracked client runs one.
 *
 * In a live route, the async context says so. But React calls a page's components by itself, and a layout before the
 * page, so no function of ours is around them. The query is therefore credited to the request that Next.js says it is
 * in. A query inside `'use cache'` is credited to the cached value instead, since later requests are served that value
 * and run no query.
 */
import type { Diagnostics } from '../backend/operator/diagnostics.ts';
import type { QueryAnalyser } from '../backend/queries/analyser.ts';
import type { Listener } from '../backend/queries/listeners.ts';
import type { Reads } from '../backend/queries/reads.ts';
import type { HandlingStorage } from '../backend/scopes/live-request.ts';
import { SeenQueries } from '../backend/scopes/seen-queries.ts';
import type { CachedReads } from './cached-reads.ts';
import { renderHook, type RenderContext } from './render-hook.ts';

export class RequestReads {
  #byRequest = new WeakMap<object, SeenQueries>();

  constructor(
    private readonly analyser: QueryAnalyser,
    private readonly cached: CachedReads,
    private readonly handling: HandlingStorage,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** For `track`: who must hear of a query that is being asked for now. */
  listenerNow(): Listener | undefined {
    const context = renderHook()?.context();
    if (context?.kind === 'function') return this.cached.listenerFor(context);
    // `unstable_cache` takes its tags before its function runs, so a query cannot add any.
    if (context?.kind === 'unstable' && this.cached.isInUntaggedEntry()) {
      this.diagnostics.warn(
        'A tracked query ran in an unstable_cache that has no tags from pubsub.cacheTags(), so no write will expire it. Add them.',
      );
    }
    const inLiveRoute = this.handling.getStore()?.listener;
    if (inLiveRoute || !context || context.kind === 'action') return inLiveRoute;
    return this.#queriesOf(context.kind === 'unstable' ? context.request : context.key).listener;
  }

  /** All that a render has read so far, by its own queries and through cached values. */
  of(context: RenderContext): Reads[] {
    return [...this.#queriesOf(context.key).reads(), ...this.cached.servedTo(context)];
  }

  #queriesOf(key: object): SeenQueries {
    if (!this.#byRequest.has(key)) this.#byRequest.set(key, new SeenQueries(this.analyser));
    return this.#byRequest.get(key)!;
  }
}
