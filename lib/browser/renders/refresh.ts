// Puts one new render of the page on screen, without costing the viewer anything that they are doing.
//
// `router.refresh()` alone cannot do that. It turns any failure into a full page load, which loses unsaved input, and a
// render that overlaps a sign-out can bring the old cookie back. So a render takes these steps:
//
//   rendered-paths.ts     which path to ask the server for
//   render-fetcher.ts     fetch the render, with a timeout, and decide whether it may go on screen
//   hand-to-router.ts     call `router.refresh()`, and answer the router's request with that render
//   arriving-renders.ts   follow the slow parts that are still arriving after the rest has been shown
//
// The price is a reliance on Next.js's internals. Where those have changed, a plain `router.refresh()` is used.
import { renderRequest, shownRoute } from '../document/next-internals.ts';
import { viewerRequests } from '../document/viewer-requests.ts';
import type { Outcome } from '../live/pacing.ts';
import { ArrivingRenders } from './arriving-renders.ts';
import { currentAddress, type Handover, type HandoverHost, handToRouter } from './hand-to-router.ts';
import { keepScreen } from './keep-screen.ts';
import { pageState } from './page-state.ts';
import { type LoadReason, RenderFetcher } from './render-fetcher.ts';
import { RenderedPaths } from './rendered-paths.ts';
import { ShownErrors } from './shown-errors.ts';
import { UnsavedInput } from './unsaved-input.ts';

/**
 * Once more than this many renders in a row have been overtaken by the viewer's own requests, the next render does not
 * give way to them. A viewer who keeps making requests would otherwise never see a change.
 */
const MAX_OVERTAKEN = 2;

export interface RefreshHost extends HandoverHost {
  /** For each live page that is mounted, how many errors it shows. */
  pages(): number[];
  /** Asks for another render, because a part of the last render has not arrived. */
  again(): void;
  /** The viewer's input has been saved or has gone, so the full load that waited for it can go ahead. */
  unblocked(): void;
  /** `waitingFor` may have changed. */
  changed(): void;
}

/** A tab has one of these, and calls `run` for one render at a time. */
export class Refresh {
  readonly requests = viewerRequests();
  readonly #parts: Handover;
  #overtakenInARow = 0;

  constructor(host: RefreshHost) {
    const { requests } = this;
    const hasLivePage = () => host.pages().length > 0;
    const checkUnblocked = () => {
      if (this.waitingFor && !input.any) host.unblocked();
    };
    // The input is looked at in a later task, when the app too has handled the event that changed it.
    const input: UnsavedInput = new UnsavedInput(() => setTimeout(checkUnblocked));
    const errors = new ShownErrors({
      panelErrors: () => Math.max(0, ...host.pages()),
      unsaved: () => (hasLivePage() ? input.all : []),
    });
    this.#parts = {
      host,
      requests,
      input,
      errors,
      paths: new RenderedPaths(requests),
      fetcher: new RenderFetcher({ requests, input, errors, hasLivePage, changed: () => host.changed() }),
      arriving: new ArrivingRenders(() => host.again()),
    };
    requests.onWrite = input.sending;
    pageState.showLate = (redraw) => {
      void host.router.transition(redraw, keepScreen(input));
    };
  }

  /** Why the page needs a full load, while that load waits for the viewer's input to be saved or gone. */
  get waitingFor(): LoadReason | undefined {
    return this.#parts.fetcher.waitingFor;
  }

  /** Notes the path that the route on screen was rendered for. See `RenderedPaths.note`. */
  notePath(path?: string, isCertain?: boolean): string {
    return this.#parts.paths.note(path, isCertain);
  }

  /**
   * Renders the page once. `endTurn` is called when the server has answered, so that another page can have its turn.
   * `interrupted` aborts a render that has become needless.
   */
  async run(endTurn: () => void, interrupted: AbortSignal): Promise<Outcome> {
    const parts = this.#parts;
    // In these cases nothing is fetched ahead, and the render begins with the router's own request.
    if (
      // A development server ties each render to a channel of its own, and its errors should show at once.
      process.env.NODE_ENV === 'development' ||
      shownRoute().isIntercepted ||
      this.#overtakenInARow > MAX_OVERTAKEN
    ) {
      this.#overtakenInARow = 0;
      return handToRouter(parts).finally(endTurn);
    }

    const { epoch } = this.requests;
    const address = currentAddress();
    const { url, headers } = renderRequest(this.notePath(), location.search);
    const fetched = await parts.fetcher.fetch(url, headers, interrupted);
    endTurn();

    // Showing a render from before a navigation or an action would undo what the viewer has just done.
    if (fetched === 'overtaken' || this.requests.epoch !== epoch || currentAddress() !== address) {
      if (typeof fetched === 'object') fetched.stop.abort();
      if (!interrupted.aborted) this.#overtakenInARow++;
      return 'overtaken';
    }
    this.#overtakenInARow = 0;
    return fetched === 'failed' ? fetched : handToRouter(parts, fetched);
  }
}
