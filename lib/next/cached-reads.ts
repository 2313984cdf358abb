/**
 * Remembers what each of Next.js's cached values read, and tags the value so that a write to those rows expires it.
 *
 * A cache hit runs no SQL, yet a live page that is served the value depends on the rows behind it. So each value gets
 * one more tag, a unique id. Next.js shows us the tags of whatever a request is served, and by the id we look up what
 * the value read. The memory is this process's alone: a value with an unknown id counts as reading every table.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import {
  type Dependencies,
  type Dependency,
  pageDependencies,
} from '../backend/dependencies/dependencies.ts';
import type { Instance } from '../backend/instance.ts';
import { shortHash } from '../backend/log/names.ts';
import type { QueryAnalyser } from '../backend/queries/analyser.ts';
import type { Listener, SeenQuery } from '../backend/queries/listeners.ts';
import { everyTable, type Reads } from '../backend/queries/reads.ts';
import { EVERY_TABLE } from '../backend/triggers/change.ts';
import { BoundedMap } from '../shared/support/maps.ts';
import { tableKey } from './cache-tags.ts';
import type { Caches } from './caches.ts';
import { renderHook, type RenderContext } from './render-hook.ts';

/**
 * Next.js allows an entry only so many tags. Past this many queries, a function's further queries tag it by whole
 * tables.
 */
const MAX_NARROW_QUERIES = 20;
const MAX_REMEMBERED_VALUES = 20_000;

/** One call of a `'use cache'` function. */
interface Call {
  reads: Reads[];
  tags: Set<string>;
}

export class CachedReads {
  /** The listener of each call of a `'use cache'` function. */
  #listeners = new WeakMap<object, Listener>();
  #readsByIdTag = new BoundedMap<string, () => Reads[]>(MAX_REMEMBERED_VALUES);

  constructor(
    private readonly instance: Pick<Instance, 'tables' | 'start' | 'limits'>,
    private readonly analyser: QueryAnalyser,
    private readonly caches: Caches,
  ) {}

  /** Hears the queries of the `'use cache'` function that is running. */
  listenerFor({ key }: RenderContext): Listener {
    if (!this.#listeners.has(key)) {
      const call: Call = { reads: [], tags: new Set() };
      // A driver may tell of the query in another async context, and `cacheTag` works only in the function's own.
      this.#listeners.set(
        key,
        AsyncLocalStorage.bind((query: SeenQuery) => this.#tag(call, query)),
      );
    }
    return this.#listeners.get(key)!;
  }

  isInUntaggedEntry(): boolean {
    return renderHook()!.lacksTag(this.caches.tags.everything);
  }

  /** What the cached values read that a render has been served so far. */
  servedTo(context: RenderContext): Reads[] {
    const tags = context.tags();
    if (!tags)
      return this.caches.hasTaggedEntries
        ? [everyTable('Next.js does not say which cached values it served')]
        : [];
    const idTags = new Set(tags.filter((tag) => tag.startsWith(this.#idTag(''))));
    return [...idTags].flatMap(
      (tag) =>
        this.#readsByIdTag.touch(tag)?.() ??
        everyTable(
          'a cached value was made by another server, or long ago. To avoid that, read it through an untracked client, and tag it with pubsub.cacheTags()',
        ),
    );
  }

  /** `pubsub.cacheTags`: the tags for a value whose dependencies the developer names. */
  tagsOf(dependencies?: Dependencies): string[] {
    const { tables } = this.instance;
    const tags = this.caches.tags.of(dependencies);
    const names = Object.keys(dependencies ?? {});
    const depends = () => pageDependencies(tables.map, dependencies, 'cacheTags()', this.analyser);
    names.forEach((name) => this.#checkIsWatched(name));
    // This throws for a wrong column. It may be called as a module loads, when the catalog has not yet been read.
    if (!tables.map.isEmpty || tables.wanted.length === 0) depends();
    for (const name of names) this.caches.views.set(name, () => this.#readByView(name));

    // The tags are part of the cache's key, so every server must make the same id of the same dependencies.
    const text = JSON.stringify(dependencies ?? null, (_, value: unknown) =>
      typeof value === 'bigint' ? `${value}` : value,
    );
    const id = shortHash(text) + shortHash(`${text} `);
    const idTag = this.#remember(id, () => [
      { depends: depends(), writes: [], unwatched: false, widened: [] },
    ]);
    return [...tags, idTag];
  }

  #checkIsWatched(name: string): void {
    const isWanted = this.instance.tables.wanted.some(
      (each) => !each.name || tableKey(each.name) === tableKey(name),
    );
    if (isWanted) return;
    throw new TypeError(
      `cacheTags() names the table ${name}, which is not watched. Add it to createPubSub({ tables }).`,
    );
  }

  /** Nothing for a table, whose changes expire its tags directly. */
  #readByView(name: string): Dependency[] {
    const isTable = this.instance.tables.map.all.some((table) => table.name.toLowerCase() === tableKey(name));
    if (isTable) return [];
    return this.analyser.view(name, []) ?? [{ channel: EVERY_TABLE }];
  }

  /** Tags must be set before the function returns. So this cannot wait for the analyser, which widens until it is ready. */
  #tag(call: Call, query: SeenQuery): void {
    const next = renderHook()!;
    const reads = this.analyser.analyse(query);
    const isFirst = call.reads.length === 0;
    call.reads.push(reads);
    if (isFirst) next.tagCache(this.#remember(randomUUID(), () => call.reads));
    for (const tag of this.caches.tags.ofReads(reads.depends, call.reads.length > MAX_NARROW_QUERIES)) {
      if (!call.tags.has(tag)) next.tagCache(tag);
      call.tags.add(tag);
    }
    // No write will expire such a value, so it lasts only until the sweep renders its page again.
    const { sweepMs } = this.instance.limits;
    if (reads.unwatched && sweepMs) next.limitCache(Math.ceil(sweepMs / 1000), []).catch(() => {});
    // A live page reports the same failure.
    this.#prepareAnalyser().catch(() => {});
  }

  async #prepareAnalyser(): Promise<void> {
    if (process.env.NEXT_PHASE === 'phase-production-build') return;
    this.instance.start();
    await this.instance.tables.ready();
    await this.analyser.ready();
  }

  #idTag(id: string): string {
    return `${this.caches.tags.everything}:of:${id}`;
  }

  /** Gives the value's id tag. */
  #remember(id: string, reads: () => Reads[]): string {
    this.caches.hasTaggedEntries = true;
    this.#readsByIdTag.set(this.#idTag(id), reads);
    return this.#idTag(id);
  }
}
