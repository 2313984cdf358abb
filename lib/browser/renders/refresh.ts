import { hasFailed, noteFailure } from '../../shared/protocol/failed-assumptions.ts';
import { type Progress, RENDER_HEADER } from '../../shared/protocol/progress.ts';
import { type Fetched, fetchRender, type Render } from './fetch-render.ts';
import { keepScreen } from './keep-screen.ts';
import { renderRequest, shownRoute, withoutMarker } from '../document/next-internals.ts';
import { pageState, type Router } from './page-state.ts';
import type { Outcome } from '../live/scheduler.ts';
import { ShownErrors } from './shown-errors.ts';
import { UnsavedInput } from './unsaved-input.ts';
import { viewerRequests } from '../document/viewer-requests.ts';

/** A request that takes longer is made again, and given twice as long. */
const TIMEOUT_MS = { first: 7000, longest: 60_000 };
/** After this many renders in a row were overtaken by the viewer's own requests, the next no longer gives way. */
const MAX_OVERTAKEN = 2;
/** From a render that broke off after it was shown to the next. */
const BROKEN_MS = 1000;
/** How long after a render the router is still asking for its links again. */
const PREFETCH_MS = 500;

export interface RefreshHost {
  router: Router;
  /** For each live page that is mounted, how many errors it shows. */
  pages(): number[];
  /** A render has been shown, and these are its live pages, mounted or not. */
  shown(reports: Progress[]): void;
  /** A part of the last render has not come. */
  again(): void;
  /** The viewer's input no longer stands in the way of a full load. */
  unblocked(): void;
  /** `waitingFor` has changed. */
  changed(): void;
}

/** A render that the router has been given. `shown` is called once all of it is on screen. */
type Used = Render & { shown(): void };

const address = () => location.pathname + location.search;

/** Puts one new render on screen, without costing the viewer anything that they are doing. */
export class Refresh {
  /** Why the page needs a full load, while that waits for the viewer's input to be saved or gone. */
  waitingFor?: 'deploy' | 'leave';
  readonly requests = viewerRequests();
  #input = new UnsavedInput(() =>
    setTimeout(() => this.waitingFor && !this.#input.any && this.host.unblocked()),
  );
  #errors = new ShownErrors({
    inPanels: () => Math.max(0, ...this.host.pages()),
    unsaved: () => (this.host.pages().length > 0 ? this.#input.all : []),
  });
  /** The path that each route was rendered for. `history.replaceState` may since have changed the address. */
  #paths = new Map<string | undefined, string>();
  /** Every route and path that have been seen to go together. Rewrites can give a route several. */
  #real = new Set<string>();
  #stalled?: ReturnType<typeof setTimeout>;
  #stalledMs = TIMEOUT_MS.first;
  /** The renders that are still arriving, the oldest first. */
  #arriving = new Set<AbortController>();
  #timeoutMs = TIMEOUT_MS.first;
  #overtaken = 0;

  constructor(private readonly host: RefreshHost) {
    this.requests.onWrite = this.#input.sending;
    pageState.showLate = (redraw) => void host.router.transition(redraw, keepScreen(this.#input));
  }

  /** Notes that what is on screen was rendered for this path, and gives the path to render it for again. */
  notePath(path = location.pathname, isReal = false): string {
    const { name } = shownRoute();
    if (isReal || !name || !this.#paths.has(name) || path === this.requests.navigatedTo)
      this.#real.add(name + path);
    if (this.#real.has(name + path)) this.#paths.set(name, path);
    return this.#paths.get(name)!;
  }

  /** `interrupted` aborts a render that has become needless. */
  async run(endTurn: () => void, interrupted: AbortSignal): Promise<Outcome> {
    const stamp = () => `${this.requests.epoch} ${address()}`;
    const before = stamp();
    // A development server ties each render to a channel of its own, and its errors should show at once.
    if (
      process.env.NODE_ENV === 'development' ||
      shownRoute().isIntercepted ||
      this.#overtaken > MAX_OVERTAKEN
    ) {
      this.#overtaken = 0;
      return this.#apply().finally(endTurn);
    }
    const { url, headers } = renderRequest(this.notePath(), location.search);
    const fetched = await this.#fetch(url, headers, interrupted);
    endTurn();
    if (fetched === 'overtaken' || stamp() !== before) {
      if (typeof fetched === 'object') fetched.stop.abort();
      if (!interrupted.aborted) this.#overtaken++;
      return 'overtaken';
    }
    this.#overtaken = 0;
    return fetched === 'failed' ? fetched : this.#apply(fetched);
  }

  /** Gives only what may go on screen. Whatever needs a full load gets it here, as soon as that loses nothing. */
  async #fetch(url: string, headers: Headers, interrupted?: AbortSignal) {
    const stop = new AbortController();
    const began = performance.now();
    const giveWay = () => stop.abort('overtaken');
    const onAnswered = () => this.requests.listeners.delete(giveWay);
    const timer = setTimeout(() => stop.abort('timeout'), this.#timeoutMs);
    if (interrupted) this.requests.listeners.add(giveWay);
    interrupted?.addEventListener('abort', giveWay);
    const hasLivePage = this.host.pages().length > 0;
    const fetched: Fetched = await fetchRender({
      url,
      headers,
      stop,
      hasLivePage,
      onAnswered,
      accepts: this.#errors.accepts,
    });
    clearTimeout(timer);
    onAnswered();
    interrupted?.removeEventListener('abort', giveWay);
    if (stop.signal.reason === 'overtaken') return 'overtaken';
    this.#timeoutMs = Math.min(
      Math.max(TIMEOUT_MS.first, (performance.now() - began) * 2),
      TIMEOUT_MS.longest,
    );
    const needsLoad = fetched === 'deploy' || fetched === 'leave';
    if (fetched !== 'failed') this.waitingFor = needsLoad && this.#input.any ? fetched : undefined;
    this.host.changed();
    if (needsLoad && !this.waitingFor) location.reload();
    if (fetched === 'unreadable') return fetched;
    if (typeof fetched === 'object' && this.#errors.accepts(fetched.payload)) return fetched;
    stop.abort();
    return 'failed';
  }

  /** Has the router refresh. Its requests are answered with `render` if that is still fresh, and else with others. */
  async #apply(render?: Render | 'unreadable'): Promise<Outcome> {
    const { requests, host } = this;
    const [epoch, at, route] = [requests.epoch, address(), shownRoute()];
    const isPlain = render === 'unreadable' || hasFailed('router');
    const used: Used[] = [];
    let offer = typeof render === 'object' ? render : undefined;
    let wasAsked = false;
    let breakOff!: (outcome: Outcome) => void;
    const brokenOff = new Promise<Outcome>((resolve) => (breakOff = resolve));
    const answer = async (url: URL, headers: Headers): Promise<Response> => {
      wasAsked = true;
      headers.set(RENDER_HEADER, '1');
      if (isPlain || process.env.NODE_ENV === 'development') return fetch(url, { headers });
      const isOffered = offer && requests.epoch === epoch && withoutMarker(url) === at;
      const path = withoutMarker(url) === address() && !route.isIntercepted ? this.notePath() : url.pathname;
      const request =
        path === url.pathname ? { url: `${url}`, headers } : renderRequest(path, location.search);
      const fetched = isOffered ? offer! : await this.#fetch(request.url, request.headers);
      if (isOffered) offer = undefined;
      if (fetched === 'unreadable') return fetch(url, { headers });
      if (typeof fetched === 'object') {
        used.push({ ...fetched, shown: this.#errors.showing(fetched.payload) });
        void fetched.ended.then((isWhole) => isWhole || breakOff('failed'));
        return fetched.response;
      }
      // The router must never hear of a failure. It goes on showing what it has, until a later refresh replaces this one.
      breakOff('failed');
      return new Promise(() => {});
    };
    const isOurs = (url: URL) => withoutMarker(url) === address() || route.holds(url.pathname);
    requests.answer = (url, headers) => (isOurs(url) ? answer(url, headers) : undefined);
    requests.noPrefetchUntil = performance.now() + PREFETCH_MS;
    pageState.isApplying = true;
    let outcome: Outcome = 'shown';
    const shown = host.router.refresh(
      keepScreen(this.#input, (isSame) => (outcome = isSame ? 'same' : 'shown')),
    );
    const timer = setTimeout(breakOff, TIMEOUT_MS.longest, 'failed');
    const failure = await Promise.race([shown, brokenOff]);
    clearTimeout(timer);
    pageState.isApplying = false;
    requests.answer = undefined;
    requests.noPrefetchUntil = performance.now() + PREFETCH_MS;
    offer?.stop.abort();
    if (failure) return failure;
    if (!wasAsked && offer && requests.epoch === epoch && address() === at) noteFailure('router');
    for (const each of used) this.#follow(each);
    if (address() === at) host.shown(used.flatMap(({ payload }) => payload.reports));
    return outcome;
  }

  /** Of the renders that are still arriving, the oldest goes on, so that a slow panel does move, and so does the newest. */
  #follow({ stop, ended, shown }: Used): void {
    for (const other of [...this.#arriving].slice(1)) other.abort('replaced');
    this.#arriving.add(stop);
    clearTimeout(this.#stalled);
    this.#stalled = setTimeout(() => {
      this.#stalledMs =
        pageState.latePanels.size > 0 ? Math.min(this.#stalledMs * 2, TIMEOUT_MS.longest) : TIMEOUT_MS.first;
      if (pageState.latePanels.size > 0) this.host.again();
    }, this.#stalledMs);
    void ended.then((isWhole) => {
      this.#arriving.delete(stop);
      if (isWhole) shown();
      else if (stop.signal.reason !== 'replaced') setTimeout(this.host.again, BROKEN_MS);
    });
  }
}
