/**
 * The live source whose way to load again is a render of the route that is on screen.
 *
 * A route may hold several live pages and layouts, and many live records, each with a ticket of its own. One render
 * renews all those tickets, so they share this one source. `Refresh` makes the render and puts it on screen. This class
 * keeps the mounted live pages, and gives the app's handlers their `page`.
 */
import type { Progress } from '../../shared/protocol/progress.ts';
import type { Flash, Handler, Page } from '../../shared/resources/message.ts';
import type { AnyResource } from '../../shared/resources/resource.ts';
import { callHandler } from '../connection/call-handler.ts';
import { loadDecoder } from '../connection/load-decoder.ts';
import { payloadOfDocument } from '../document/next-internals.ts';
import { ownTab } from '../live/create-tab.ts';
import { LiveSource } from '../live/live-source.ts';
import type { Tab } from '../live/tab.ts';
import { FollowedPage } from './followed-page.ts';
import { onPageState, pageState, type Router } from './page-state.ts';
import { Refresh } from './refresh.ts';

/** React runs a commit's effects, which say what has unmounted, after the paint. This is long enough for that. */
const EFFECTS_MS = 200;
const ADDRESS_CHECK_MS = 250;
/** A live page in the document may never mount, as when the viewer navigates first. It is awaited for this long. */
const HYDRATION_MS = 5000;

/** The provider's latest props. */
export interface App {
  resources?: readonly AnyResource[];
  onMessage?: Handler;
  onFlash?(flash: Flash): void;
  onRender?(): void;
}

/**
 * Stops following the live page that an error or a not-found page has replaced. It is not a field, because an error
 * that reaches React's root unmounts the provider, and the page then returns under another `Renderer`.
 */
let stopFollowingReplaced: (() => void) | undefined;

/** Whether any live page has mounted in this document. */
let hasMountedPage = false;

export class Renderer {
  app?: App;
  readonly source: LiveSource;
  /** The live pages that are mounted, by their components. */
  #pages = new Map<object, FollowedPage>();
  /** Made by the first `open`, since it needs a document. */
  #refresh?: Refresh;
  /** A navigation that a handler has started. */
  #navigation?: Promise<unknown>;

  /** What the app's handlers may do to the page. */
  readonly page: Omit<Page, 'assign'> = {
    refresh: () => {
      this.source.scheduler.request();
    },
    navigate: (href) => {
      this.#navigation ??= this.router.replace(href).finally(() => {
        this.#navigation = undefined;
      });
    },
    flash: (level, text) => callHandler(() => this.app?.onFlash?.({ level, text })),
  };

  constructor(
    readonly tab: Tab,
    private readonly router: Router,
  ) {
    this.source = new LiveSource(tab, {
      load: async (endTurn, interrupted) => {
        const outcome = await this.#refresh!.run(endTurn, interrupted);
        if (outcome === 'shown' || outcome === 'same') callHandler(() => this.app?.onRender?.());
        return outcome;
      },
      blocker: () => this.#navigation,
      troubles: () => ({
        waitingFor: this.#refresh?.waitingFor,
        behindSince: Math.min(...pageState.latePanels.values()),
      }),
    });
    // `TabRecords` replaces this handler once a hook is mounted, so that the message can change records too.
    tab.onOwnMessage = (message, { kind }) => {
      if (kind === 'flash') {
        const { level, text } = (message.data ?? {}) as Flash;
        this.page.flash(level, text);
      } else {
        callHandler(() => this.app?.onMessage?.(message.data, { ...this.page, assign() {} }, message));
      }
    };
  }

  configure(app: App): void {
    this.app = app;
    if (app.onMessage || app.onFlash) loadDecoder();
  }

  /** Opens the tab, as `Tab.open` does, and connects. */
  open(lingerMs?: number): () => void {
    this.#refresh ??= this.#createRefresh();
    const close = this.tab.open(lingerMs);
    this.tab.client();
    return close;
  }

  /** Follows a live page's render, until the function that this gives is called and no other render takes its place. */
  followPage(component: object, render: PromiseLike<Progress>, id?: string): () => void {
    const page = this.#pages.get(component) ?? new FollowedPage(this);
    stopFollowingReplaced?.();
    if (pageState.renderedAt) this.#refresh?.notePath(pageState.renderedAt, true);
    pageState.renderedAt = undefined;
    this.#pages.set(component, page);
    page.isMounted = true;
    page.show(render, id);
    hasMountedPage = true;
    this.source.report(document, 'live');
    return () => {
      page.isMounted = false;
      // For a new render, React ends this effect and runs it again in one go. The page has gone only if it does not.
      queueMicrotask(() => {
        if (page.isMounted) return;
        this.#pages.delete(component);
        page.close();
      });
    };
  }

  /** A new ticket means that the server has rendered the present address, so the next render may ask for that address. */
  noteNewTicket(): void {
    this.#refresh?.notePath();
  }

  #createRefresh(): Refresh {
    const { tab, source } = this;
    onPageState(() => tab.updateStatus());
    if (document.readyState === 'loading')
      document.addEventListener('DOMContentLoaded', () => this.#awaitHydration());
    else this.#awaitHydration();
    return new Refresh({
      router: this.router,
      errorsByPage: () => [...this.#pages.values()].map(({ errors }) => errors),
      shown: (reports) => {
        const close = this.open();
        const { pathname } = location;
        setTimeout(() => {
          this.#followReplaced(pathname, reports.at(-1));
          close();
        }, EFFECTS_MS);
      },
      again: this.page.refresh,
      unblocked: () => source.scheduler.retry(),
      changed: () => tab.updateStatus(),
    });
  }

  /**
   * A provider in the layout may be connected before React has hydrated the live page below it. That page is already
   * on screen, and nobody has asked the relay whether it is stale, so the status must not yet say `live`.
   */
  #awaitHydration(): void {
    if (hasMountedPage) return;
    const { reports, errors, exits } = payloadOfDocument();
    if (reports.length === 0 || errors.length > 0 || exits.length > 0) return;
    this.source.report(document, 'awaited');
    setTimeout(() => this.source.report(document, 'live'), HYDRATION_MS);
  }

  /**
   * `notFound()` or an error unmounts a live page. Its ticket is followed all the same, so that it returns when its row
   * does.
   */
  #followReplaced(pathname: string, report?: Progress): void {
    stopFollowingReplaced?.();
    const isStillMounted = [...this.#pages.values()].some(({ isMounted }) => isMounted);
    if (!report || isStillMounted || pathname !== location.pathname) return;
    const page = new FollowedPage(this);
    const close = this.open();
    // No component of ours is left to notice a navigation.
    const addressCheck = setInterval(() => {
      if (location.pathname !== pathname) stopFollowingReplaced?.();
    }, ADDRESS_CHECK_MS);
    stopFollowingReplaced = () => {
      stopFollowingReplaced = undefined;
      clearInterval(addressCheck);
      page.close();
      close();
    };
    page.show(Promise.resolve(report));
  }
}

/** For the live pages that have no provider. */
export const createOwnRenderer = (route: string | undefined, router: Router) =>
  new Renderer(ownTab({ route }), router);
