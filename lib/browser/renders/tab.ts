import { openClient, type PageClient } from '../connection/client.ts';
import { guarded } from '../connection/guarded.ts';
import { loadDecoder } from '../connection/load-decoder.ts';
import type { Connect } from '../connection/connection.ts';
import type { Detail } from '../connection/subscription.ts';
import type { Flash, Handler, Message, Page } from '../../shared/resources/message.ts';
import type { AnyResource } from '../../shared/resources/resource.ts';
import type { Progress } from '../../shared/protocol/progress.ts';
import type { Refusal } from '../../shared/protocol/protocol.ts';
import { FollowedPage } from './follow-page.ts';
import { onPageState, pageState, type Router } from './page-state.ts';
import { Refresh } from './refresh.ts';
import { type Follower, Renders } from '../live/scheduler.ts';
import { type PubSubStatus, type Standing, STARTING, type StatusReason } from '../live/status.ts';
import type { Trace } from '../live/trace.ts';

/** A page that has known of a change for 5 s without showing it is not live. Timers may be a little late. */
const BEHIND_MS = 4750;

/** How long a page that has its turn still waits for the viewer's requests. */
const SECOND_WAIT_MS = 1000;
/** React runs a commit's effects, which say what has unmounted, after the paint. */
const EFFECTS_MS = 200;

/** The provider's latest props. */
export interface App {
  resources?: readonly AnyResource[];
  onMessage?: Handler;
  onFlash?(flash: Flash): void;
  onRender?(): void;
}

// An error that reaches the root takes the provider with it, so the next page may mount under another.
let openTabs = 0;
/** Stops following a live page that an error or a not-found page has replaced. */
let stopReplaced: (() => void) | undefined;

/** One browser tab: its client, its status and its renders. Nothing opens until an effect uses it. */
export class Tab {
  app?: App;
  status = STARTING;
  /** The live pages that are mounted, by their components. */
  readonly pages = new Map<object, FollowedPage>();
  trace?: (trace: Trace) => void;
  #client?: PageClient;
  #refresh?: Refresh;
  #tabId: string | null = null;
  /** The followers that keep the page from being live. */
  #unwell = new Map<Follower, Standing>();
  #lateTimer?: ReturnType<typeof setTimeout>;
  #navigation?: Promise<unknown>;
  #listeners = new Set<() => void>();
  #users = 0;
  #opened?: AbortController;

  readonly renders = new Renders({
    turn: () => this.#turn(),
    render: async (endTurn, interrupted) => {
      this.trace?.({ render: 'started' });
      const outcome = await this.#refresh!.run(endTurn, interrupted).finally(this.open());
      if (outcome === 'shown' || outcome === 'same') guarded(() => this.app?.onRender?.());
      this.trace?.({ render: outcome });
      return outcome;
    },
    changed: () => this.#updateStatus(),
  });

  readonly page: Omit<Page, 'assign'> = {
    refresh: () => void this.renders.request(),
    navigate: (href) => {
      this.#navigation ??= this.router.replace(href).finally(() => (this.#navigation = undefined));
    },
    flash: (level, text) => guarded(() => this.app?.onFlash?.({ level, text })),
  };

  /** Handles what comes on the tab's own channel. Once the tab holds records, that goes through them. */
  onOwnMessage = (message: Message, { kind }: Detail): void => {
    const { level, text } = (message.data ?? {}) as Flash;
    if (kind === 'flash') return this.page.flash(level, text);
    guarded(() => this.app?.onMessage?.(message.data, { ...this.page, assign() {} }, message));
  };

  constructor(
    private readonly connect: Connect,
    private readonly router: Router,
  ) {}

  configure(app: App): void {
    this.app = app;
    if (app.onMessage || app.onFlash) loadDecoder();
  }

  /** Connects for as long as a provider or a live page is mounted, and for `lingerMs` more, since another may come. */
  open(lingerMs = 0): () => void {
    if (!this.#opened) {
      openTabs++;
      const { signal } = (this.#opened = new AbortController());
      document.addEventListener('visibilitychange', () => document.hidden || this.renders.retry(), {
        signal,
      });
      signal.addEventListener(
        'abort',
        onPageState(() => this.#updateStatus()),
      );
      this.#refresh ??= new Refresh({
        router: this.router,
        pages: () => [...this.pages.values()].map(({ errors }) => errors),
        shown: (reports) => {
          const [close, { pathname }] = [this.open(), location];
          setTimeout(() => (this.#followReplaced(pathname, reports.at(-1)), close()), EFFECTS_MS);
        },
        again: () => void this.renders.request(),
        unblocked: () => this.renders.retry(),
        changed: () => this.#updateStatus(),
      });
    }
    this.#users++;
    this.client();
    this.#updateStatus();
    return () => {
      this.#users--;
      // Never at once: StrictMode and hot reload mount a component again straight away, and keep the connection.
      setTimeout(() => {
        if (this.#users > 0 || !this.#opened) return;
        this.#opened.abort();
        this.#client?.close();
        this.#client = this.#opened = undefined;
        if (--openTabs === 0) delete document.documentElement.dataset.pubsub;
      }, lingerMs);
    };
  }

  /** Follows a live page's render, until the function that this gives is called and no other render takes its place. */
  followPage(component: object, render: PromiseLike<Progress>, id?: string): () => void {
    const page = this.pages.get(component) ?? new FollowedPage(this);
    stopReplaced?.();
    if (pageState.renderedAt) this.#refresh?.notePath(pageState.renderedAt, true);
    pageState.renderedAt = undefined;
    this.pages.set(component, page);
    page.isMounted = true;
    page.show(render, id);
    return () => {
      page.isMounted = false;
      queueMicrotask(() => page.isMounted || (this.pages.delete(component), page.close()));
    };
  }

  client = (): PageClient => (this.#client ??= this.#connect());

  onStatus = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  /** A follower that has gone reports `live`. */
  report(follower: Follower, standing: Standing): void {
    if (standing === 'joining' || standing === 'live') this.#unwell.delete(follower);
    else this.#unwell.set(follower, standing);
    if (standing === 'joining') this.#refresh?.notePath();
    const needsTicket = this.#unwell.has(follower) && standing !== 'awaited' && !isOverLimit(standing);
    this.renders.note(follower, needsTicket ? 'stale' : standing === 'joining' ? 'trying' : 'settled');
    this.#updateStatus();
  }

  /** With its ticket, a page that has gone hears when it may come back. */
  #followReplaced(pathname: string, report?: Progress): void {
    stopReplaced?.();
    if (
      !report ||
      pathname !== location.pathname ||
      [...this.pages.values()].some(({ isMounted }) => isMounted)
    )
      return;
    const [page, close] = [new FollowedPage(this), this.open()];
    const watch = setInterval(() => location.pathname === pathname || stopReplaced?.(), 250);
    stopReplaced = () => {
      stopReplaced = undefined;
      clearInterval(watch);
      page.close();
      close();
    };
    page.show(Promise.resolve(report));
  }

  #connect(): PageClient {
    const client = openClient(this.connect, { awaitsPages: true });
    let before = client.status;
    client.onStatus((status) => {
      if (before === 'offline') this.renders.retry();
      before = status;
      this.#updateStatus();
    });
    client.followTab({
      onLive: (_, channel) => {
        this.#tabId = channel.replace('socket:', '');
        this.#updateStatus();
      },
      onMessage: (message, detail) => this.onOwnMessage(message, detail),
    });
    return client;
  }

  async #turn(): Promise<() => void> {
    for (;;) {
      while (document.hidden)
        await new Promise((changed) =>
          document.addEventListener('visibilitychange', changed, { once: true }),
        );
      await this.#navigation;
      await this.#refresh!.requests.quiet();
      const endTurn = await this.#client!.turn();
      // The viewer may have begun something while the page waited for its turn.
      await this.#refresh!.requests.quiet(SECOND_WAIT_MS);
      if (!this.#navigation) return endTurn;
      endTurn();
    }
  }

  #updateStatus(): void {
    const unwell = [...this.#unwell];
    const [, lost] =
      unwell.find(([follower, standing]) => isOverLimit(standing) || this.renders.gaveUpOn(follower)) ?? [];
    const connection = this.#client?.status ?? 'connecting';
    const waitingFor = this.#refresh?.waitingFor;
    const missed = [...this.pages.values()].map((page) => page.missed?.since ?? Infinity);
    const lateIn =
      Math.min(this.renders.behindSince, ...missed, ...pageState.latePanels.values()) +
      BEHIND_MS -
      performance.now();
    clearTimeout(this.#lateTimer);
    if (lateIn > 0 && lateIn < Infinity) this.#lateTimer = setTimeout(() => this.#updateStatus(), lateIn);
    const troubles = {
      unsaved: waitingFor,
      unreachable: connection === 'offline',
      refused: lost,
      failing: this.renders.failing,
      behind: lateIn <= 0,
    };
    const reason = (Object.keys(troubles) as StatusReason[]).find((each) => troubles[each]);
    const isCatchingUp = reason === 'behind' || unwell.some(([, standing]) => standing !== 'stale');
    const status = reason && reason !== 'behind' ? 'offline' : isCatchingUp ? 'connecting' : connection;
    const next: PubSubStatus = {
      status,
      tabId: this.#tabId,
      ...(waitingFor === 'deploy' && { outdated: true }),
      ...(reason && { reason }),
    };
    const root = this.#opened && document.documentElement.dataset;
    if (root && root.pubsub !== status) root.pubsub = status;
    if (JSON.stringify(next) === JSON.stringify(this.status)) return;
    if (reason === 'refused')
      console.warn(
        `[tidings] The page cannot stay live. ${(lost as Refusal).detail ?? 'Its renders come from a cache.'}`,
      );
    this.status = next;
    for (const listener of this.#listeners) listener();
  }
}

/** No new ticket gets past a limit. */
const isOverLimit = (standing: Standing) => (standing as Refusal).reason === 'limit';
