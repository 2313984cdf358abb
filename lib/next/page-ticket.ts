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
import { channelTarget } from '../backend/log/entry.ts';
import { everyTable } from '../backend/queries/reads.ts';
import { ReadScope, type ScopeParts, type ScopeTicket } from '../backend/scopes/read-scope.ts';
import type { Patience } from '../backend/access/patience.ts';
import { startPosition } from '../backend/scopes/start-position.ts';
import { EVERY_TABLE } from '../backend/triggers/change.ts';
import type { Caches } from './caches.ts';
import { LateReads } from './late-reads.ts';
import { isShared, renderHook, type RenderContext } from './render-hook.ts';
import type { RequestReads } from './request-reads.ts';

const YEAR_SECONDS = 31_536_000;
/** A position is a time in microseconds, by the database's clock, which may be behind ours. */
const GUARD_MARGIN = 5_000_000;

export type DependenciesOf<Props> =
  Dependencies | ((props: Props) => Dependencies | undefined | Promise<Dependencies | undefined>);

export type GivenDependencies = () => Dependencies | undefined | Promise<Dependencies | undefined>;

/** `complete`: the page will read nothing more. `open-ended`: it returned a stream, say, so queries may still run. */
export type RenderStage = 'rendering' | 'complete' | 'open-ended';

/** What `livePage` has wrapped. */
export type Role = 'page' | 'layout' | 'component';

/** One render of a live page, whose ticket can be made for what it has read so far. */
export interface OpenPage {
  /** Names the render to the tickets that it guards. A page whose dependencies are fixed has none. */
  id?: string;
  /** Where the browser finds the route handler. */
  route?: string;
  /** Rises when a new ticket would differ. */
  countReads(): number;
  /** How long after its components have rendered the request may still read. */
  lingerMs: number;
  /** Undefined if our tables could not be used. */
  ticket(stage: RenderStage): Promise<ScopeTicket | undefined>;
}

export class PageTickets {
  /** The `route` option. */
  route?: string;
  /** Whether any client is tracked. Until one is, a page depends on the tables that it names, or on all. */
  isTracking = false;
  #guardsByRequest = new WeakMap<object, Guard[]>();
  #lateReads = new LateReads((channel) => {
    const { writer, diagnostics } = this.instance;
    writer
      .write([{ audience: 'revoke', channel: channelTarget(channel), body: '' }])
      .catch((error: unknown) =>
        diagnostics.report('A page that read too late could not be made to render again', error),
      );
  });

  constructor(
    private readonly instance: Instance,
    private readonly parts: ScopeParts & { caches: Caches; reads: RequestReads; patience: Patience },
  ) {}

  /** The guards of the live pages that the present request has opened. */
  guards(): Guard[] {
    const context = renderHook()?.context();
    return (context && this.#guardsByRequest.get(context.key)) ?? [];
  }

  /** Call this before the page reads anything. */
  async open(componentName: string, given: GivenDependencies, role: Role = 'component'): Promise<OpenPage> {
    const { issuer, analyser, patience } = this.parts;
    const context = renderHook()?.context();
    // A production build has shortened the function's name.
    const name = (process.env.NODE_ENV === 'production' && context?.route) || componentName;
    const start = () => startPosition(this.instance, this.parts);
    // A static page with no ticket would be cached as it is, and would never become live.
    const head = context && !isShared(context) ? await patience.attempt(start) : await start();
    if (head === undefined) return this.#pageWithoutTicket(context!);
    if (this.isTracking) await analyser.ready();
    const position = await this.#positionOf(name, head, context);
    const { map } = this.instance.tables;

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

    const scope = new ReadScope(this.parts, {
      name,
      position,
      session: await issuer.session(),
      beganAt: performance.now(),
    });
    if (isTracked) return this.#trackedPage(scope, context, id, role);
    const fixed = await this.#limitCache(context, await scope.ticketFor(depends));
    return { route: this.route, countReads: () => 0, lingerMs: 0, ticket: async () => fixed };
  }

  /** The page shows, says that it is not live, and renders again until it gets a ticket. */
  #pageWithoutTicket({ key }: RenderContext): OpenPage {
    // One of its records may yet get a ticket. With this guard, that gets no event while any table has changed.
    this.#guardsByRequest.set(key, [{ channel: EVERY_TABLE, guardsFrom: Date.now() * 1000 - GUARD_MARGIN }]);
    return { route: this.route, countReads: () => 0, lingerMs: 0, ticket: async () => undefined };
  }

  /**
   * A layout or `generateMetadata` starts beside the page, and may already have run a query whose result React's
   * `cache` will hand to the page. So the page counts as holding only what was logged before its request began.
   */
  async #positionOf(name: string, logHead: number, context?: RenderContext): Promise<number> {
    const head = await this.parts.caches.enter(name, logHead);
    return context?.began ? positionAt(this.instance.store, head, context.began) : head;
  }

  #trackedPage(scope: ReadScope, context: RenderContext, id: string | undefined, role: Role): OpenPage {
    const readSoFar = () => this.parts.reads.of(context);
    const mayReadLate = role === 'page' && context.kind === 'render';
    const ticket = async (stage: RenderStage) => {
      const reads = readSoFar();
      if (role === 'layout')
        reads.push(
          everyTable(
            'a layout stands for its pages, which a navigation renders without it. Wrap a component inside it instead, as in livePage(Sidebar)',
          ),
        );
      if (stage === 'open-ended')
        reads.push(
          everyTable(
            'it gave something, such as a stream, that may read later. Await its data, or name its tables',
          ),
        );
      const made = await scope.ticket(reads, { id: stage === 'rendering' ? undefined : id });
      if (stage !== 'rendering')
        this.#lateReads.noteCovered(context, reads, mayReadLate ? made.ticket.channel : undefined);
      return this.#limitCache(context, made);
    };
    const lingerMs = mayReadLate ? this.#lateReads.watch(context, scope.start.name, readSoFar) : 0;
    return { id, route: this.route, countReads: () => readSoFar().length, lingerMs, ticket };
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
