// Which path to ask the server for, to render the route that is on screen again.
//
// That is not always the path in the address bar. An app may call `history.replaceState` with another path, which
// changes the address and leaves the page as it is. A render of the new path would be another page, and would replace
// this one together with what the viewer has typed into it. So each route remembers the path that it was rendered for.
import { shownRoute } from '../document/next-internals.ts';
import type { ViewerRequests } from '../document/viewer-requests.ts';

export class RenderedPaths {
  /** By a route's name, the path that the route was last rendered for. */
  #pathOfRoute = new Map<string | undefined, string>();
  /** Each route and path that are known to belong together, as one string. Rewrites can give a route several paths. */
  #knownPairs = new Set<string>();

  constructor(private readonly requests: ViewerRequests) {}

  /**
   * Notes that the route on screen is at `path`, and returns the path to render that route for.
   *
   * `path` is believed if the caller knows that the server rendered it (`isCertain`), if the router has just asked for
   * it, or if nothing better is known. Any other new path is taken to come from `history.replaceState`.
   */
  note(path = location.pathname, isCertain = false): string {
    const { name } = shownRoute();
    const pair = name + path;
    const isUnknownRoute = !name || !this.#pathOfRoute.has(name);
    if (isCertain || isUnknownRoute || path === this.requests.navigatedTo) this.#knownPairs.add(pair);
    if (this.#knownPairs.has(pair)) this.#pathOfRoute.set(name, path);
    return this.#pathOfRoute.get(name)!;
  }
}
