// Puts one new render of the page on screen, without costing the viewer anything that they are doing.
//
// `router.refresh()` alone cannot do that. It turns any failure into a full page load, which loses unsaved input, and a
// render that overlaps a sign-out can bring the old cookie back, if middleware sets it again in the response. So the render
// is fetched first, and aborted if the viewer starts a request meanwhile. Where only a full load will do, as after a
// deploy, that load waits until no field holds unsaved input. The steps are:
//
//   rendered-paths.ts     which path to ask the server for
//   render-fetcher.ts     fetch the render, with a timeout, and decide whether it may go on screen
//   hand-to-router.ts     call `router.refresh()`, and answer the router's request with that render
//   arriving-renders.ts   follow the slow parts that are still arriving after the rest has been shown
//
// The price is a reliance on Next.js's internals. Where the fetcher or the handover finds that those have changed, a plain
// `router.refresh()` is used.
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
 * A viewer who keeps making requests would never see a change if every render gave way. So when over this many in a row
 * have, the next is not aborted. It is still inspected before it is shown, and the server still guards the cookies.
 */
const MAX_OVERTAKEN = 2;

export interface RefreshHost extends HandoverHost {
  /**
   * One number for each mounted component that `livePage` wraps, such as a layout and its page: how many of its panels,
   * the parts under `Suspense`, show an error.
   */
  errorsByPage(): number[];
  /** Asks for another render, because a part of the last render has not arrived. */
  again(): void;
  /** The viewer's input has been saved, cleared or unmounted, so the full load that waited for it can go ahead. */
  unblocked(): void;
  /** `Refresh.waitingFor`, the reason for a full load that is waiting, may have changed. */
  changed(): void;
}

/** A tab has one of these, and calls `run` for one render at a time. */
export class Refresh {
  readonly requests = viewerRequests();
  /** The objects that the steps share. */
  readonly #parts: Handover;
  #overtakenInARow = 0;

  constructor(host: RefreshHost) {
    const { requests } = this;
    const hasLivePage = () => host.errorsByPage().length > 0;
    const checkUnblocked = () => {
      if (this.waitingFor && !input.any) host.unblocked();
    };
    // The input is looked at in a later task, when the app too has handled the event that changed it.
    const input: UnsavedInput = new UnsavedInput(() => setTimeout(checkUnblocked));
    const errors = new ShownErrors({
      panelErrors: () => Math.max(0, ...host.errorsByPage()),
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
    // Input counts as saved when a request that carries it, such as a form's POST, succeeds.
    requests.onWrite = input.sending;
    // A slow panel arrives after the rest of its render. Showing it must keep the forms and the scroll position too.
    pageState.showLate = (redraw) => {
      void host.router.transition(redraw, keepScreen(input));
    };
  }

  /** Why the page needs a full load, while that load waits for the viewer's input to be saved or gone. */
  get waitingFor(): LoadReason | undefined {
    return this.#parts.fetcher.waitingFor;
  }

  /**
   * Notes the path that the route on screen was rendered for. `isCertain` says that `history.replaceState` cannot have
   * changed it.
   */
  notePath(path?: string, isCertain?: boolean): string {
    return this.#parts.paths.note(path, isCertain);
  }

  /**
   * Renders the page once. `endTurn` is called when the server has answered, so that the server, which lets only so
   * many browsers render at once, can go on to the next.
   * `interrupted` aborts a render that has become needless.
   */
  async run(endTurn: () => void, interrupted: AbortSignal): Promise<Outcome> {
    const parts = this.#parts;
    // In these cases nothing is fetched ahead, and the render begins with the router's own request.
    if (
      // A development server streams debug data for the router's own request only, and its errors should show at once.
      process.env.NODE_ENV === 'development' ||
      // An intercepting route, such as a modal, renders as it is shown only with the headers that the router sends.
      shownRoute().isIntercepted ||
      this.#overtakenInARow > MAX_OVERTAKEN
    ) {
      this.#overtakenInARow = 0;
      return handToRouter(parts).finally(endTurn);
    }

    // The epoch rises with each navigation and Server Action.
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
