/**
 * Opens a read scope for each render of a live page, and adds what is special to Next.js:
 *
 * - Next.js's caches must have caught up with the log before the page reads from them.
 * - The tickets of live records in the same request get the page's dependencies as guards. If the row that let the
 *   viewer in changes, the relay holds those records' events until the page has checked the viewer again.
 * - A static page is itself a cached entry, which must expire with what it shows.
 */
import { randomBytes } from 'node:crypto';
import type { Guard } from '../backend/access/sealed.ts';
import { type Dependencies, pageDependencies } from '../backend/dependencies/dependencies.ts';
import type { Instance } from '../backend/instance.ts';
import { positionAt } from '../backend/log/position-at.ts';
import { everyTable } from '../backend/queries/reads.ts';
import { ReadScope, type ScopeParts, type ScopeTicket } from '../backend/scopes/read-scope.ts';
import type { Caches } from './caches.ts';
import { isShared, renderHook, type RenderContext } from './render-hook.ts';
import type { RequestReads } from './request-reads.ts';

const YEAR_SECONDS = 31_536_000;

export type DependenciesOf<Props> =
  Dependencies | ((props: Props) => Dependencies | undefined | Promise<Dependencies | undefined>);

export type GivenDependencies = () => Dependencies | undefined | Promise<Dependencies | undefined>;

/** `complete`: the page will read nothing more. `open-ended`: it returned a stream, say, so queries may still run. */
export type RenderStage = 'rendering' | 'complete' | 'open-ended';

/** One render of a live page, whose ticket can be made for what it has read so far. */
export interface OpenPage {
  /** Names the render to the tickets that it guards. A page whose dependencies are fixed has none. */
  id?: string;
  /** Where the browser finds the route handler. */
  route?: string;
  /** Rises when a new ticket would differ. */
  countReads(): number;
  ticket(stage: RenderStage): Promise<ScopeTicket>;
}

export class PageTickets {
  /** The `route` option. */
  route?: string;
  /** Whether any client is tracked. Until one is, a page depends on the tables that it names, or on all. */
  isTracking = false;
  #guardsByRequest = new WeakMap<object, Guard[]>();

  constructor(
    private readonly instance: Instance,
    private readonly parts: ScopeParts & { caches: Caches; reads: RequestReads },
  ) {}

  /** The guards of the live pages that the present request has opened. */
  guards(): Guard[] {
    const context = renderHook()?.context();
    return (context && this.#guardsByRequest.get(context.key)) ?? [];
  }

  /** Call this before the page reads anything. */
  async open(componentName: string, given: GivenDependencies, isLayout = false): Promise<OpenPage> {
    const { issuer, analyser } = this.parts;
    const context = renderHook()?.context();
    // A production build has shortened the function's name.
    const name = (process.env.NODE_ENV === 'production' && context?.route) || componentName;
    const map = await this.instance.tables.ready();
    if (this.isTracking) await analyser.ready();
    const position = await this.#positionOf(name, context);

    const named = await given();
    const mayNameView = Object.keys(named ?? {}).some(
      (each) => !map.all.some((table) => table.name === each),
    );
    if (mayNameView) await analyser.ready();
    const depends = pageDependencies(map, named, `livePage(${name})`, analyser);
    const isTracked = context !== undefined && this.isTracking && !named;
    const id = isTracked ? randomBytes(9).toString('base64url') : undefined;
    const guards = depends.map((dependency) => ({ ...dependency, guardsFrom: position, page: id }));
    if (context) this.#guardsByRequest.set(context.key, [...this.guards(), ...guards]);

    const scope = new ReadScope(this.parts, { name, position, session: await issuer.session() });
    if (isTracked) return this.#trackedPage(scope, context, id, isLayout);
    const fixed = await this.#limitCache(context, await scope.ticketFor(depends));
    return { route: this.route, countReads: () => 0, ticket: async () => fixed };
  }

  /**
   * A layout or `generateMetadata` starts beside the page, and may already have run a query whose result React's
   * `cache` will hand to the page. So the page counts as holding only what was logged before its request began.
   */
  async #positionOf(name: string, context?: RenderContext): Promise<number> {
    const { caches, issuer } = this.parts;
    const head = await caches.enter(name, await issuer.head());
    return context?.began ? positionAt(this.instance.store, head, context.began) : head;
  }

  #trackedPage(
    scope: ReadScope,
    context: RenderContext,
    id: string | undefined,
    isLayout: boolean,
  ): OpenPage {
    const readSoFar = () => this.parts.reads.of(context);
    const ticket = async (stage: RenderStage) => {
      const reads = readSoFar();
      if (isLayout)
        reads.push(everyTable('a layout stands for its pages, which a navigation renders without it'));
      if (stage === 'open-ended')
        reads.push(everyTable('it gave something, such as a stream, that may read later'));
      return this.#limitCache(
        context,
        await scope.ticket(reads, { id: stage === 'rendering' ? undefined : id }),
      );
    };
    return { id, route: this.route, countReads: () => readSoFar().length, ticket };
  }

  /** If the page is being cached for all viewers, makes that entry expire when its ticket would be stale. */
  async #limitCache(context: RenderContext | undefined, made: ScopeTicket): Promise<ScopeTicket> {
    if (!isShared(context)) return made;
    const { caches } = this.parts;
    const { sweepMs } = this.instance.limits;
    const seconds = made.unwatched && sweepMs ? Math.ceil(sweepMs / 1000) : YEAR_SECONDS;
    caches.hasTaggedEntries = true;
    await renderHook()!.limitCache(seconds, [
      caches.tags.ticket,
      caches.tags.at(made.ticket.position),
      ...caches.tags.ofReads(made.depends),
    ]);
    return made;
  }
}
