/**
 * Catches what a request reads after its live page has rendered. `generateMetadata` runs beside the page, and nothing
 * says when it has ended. If it reads a row later than the page's last ticket was made, the title would stay old.
 *
 * Waiting in every render would slow every page. So each request is checked once its response has ended. If it read
 * something that no ticket covers, its ticket is revoked, which makes the page render again. From then on, the route's
 * renders go on sending tickets for longer.
 */
import type { Reads } from '../backend/queries/reads.ts';
import { DEFINITIONS } from '../backend/triggers/change.ts';
import { BoundedMap } from '../shared/support/maps.ts';
import { renderHook, type RenderContext } from './render-hook.ts';

const MAX_ROUTES = 500;
/** A later read, such as one of a task that the render has left running, is left to the sweep. */
const MAX_LINGER_MS = 10_000;

/** What the last tickets of one request's live pages and components cover. */
interface Coverage {
  reads: Reads[][];
  /** The page's channel, and when its last ticket was made. */
  page?: { channel: string; at: number };
}

const dependsOf = (reads: Reads[]) =>
  reads
    .flatMap(({ depends }) => depends.filter(({ channel }) => channel !== DEFINITIONS))
    .map((each) => JSON.stringify(each));

export class LateReads {
  #lingerByRoute = new BoundedMap<string, number>(MAX_ROUTES);
  #byRequest = new WeakMap<object, Coverage>();

  constructor(private readonly revoke: (channel: string) => void) {}

  /** Call this when a page begins to render. Gives how long it should go on sending tickets once it has rendered. */
  watch({ key }: RenderContext, route: string, readSoFar: () => Reads[]): number {
    const lingerMs = this.#lingerByRoute.get(route) ?? 0;
    renderHook()!.afterResponse(async () => {
      const { reads: covered = [], page } = this.#byRequest.get(key) ?? {};
      const all = readSoFar();
      if (!page || lingerMs >= MAX_LINGER_MS || covered.some(({ length }) => length === all.length)) return;
      const known = new Set(dependsOf(covered.flat()));
      if (dependsOf(all).every((each) => known.has(each))) return;
      const neededMs = 2 * (lingerMs + performance.now() - page.at);
      this.#lingerByRoute.set(route, Math.min(neededMs, MAX_LINGER_MS));
      this.revoke(page.channel);
    });
    return lingerMs;
  }

  /** Call this with the reads of each last ticket. `pageChannel` is given for the page, and not for a component. */
  noteCovered({ key }: RenderContext, reads: Reads[], pageChannel?: string): void {
    const request = this.#byRequest.get(key) ?? { reads: [] };
    this.#byRequest.set(key, request);
    request.reads.push(reads);
    if (pageChannel) request.page = { channel: pageChannel, at: performance.now() };
  }
}
