/**
 * What the live sources of one browser tab share. A source is something on screen that can load itself again from the
 * server, as a page does by a render. The relay is the server that says when a source's data has changed.
 *
 * - The tab is open while something is mounted that needs it, and connects when its client is first asked for. Both
 *   happen in effects, so a `Tab` can be made during a server render.
 * - One write can make thousands of pages stale. So a source loads only in a turn, which the relay hands out at a pace
 *   that the server can bear.
 * - The viewer sees one status for the whole tab, which is `live` only if every source is. It is also written to
 *   `<html data-pubsub>`.
 */
import type { Explanation } from '../../shared/protocol/progress.ts';
import type { Stale } from '../../shared/protocol/protocol.ts';
import type { Message } from '../../shared/resources/message.ts';
import { openClient, type PageClient } from '../connection/client.ts';
import type { Connect } from '../connection/connection.ts';
import type { Detail } from '../connection/subscription.ts';
import { viewerRequests } from '../document/viewer-requests.ts';
import type { Scheduler } from './scheduler.ts';
import { BEHIND_MS, STARTING, type Standing, statusOf, type Troubles } from './status.ts';
import type { Trace } from './trace.ts';

/**
 * How long a source that has its turn still waits for a new request of the viewer's. After that it loads, and the
 * server's own guard keeps a sign-out safe.
 */
const WAIT_IN_TURN_MS = 1000;

/** What a tab needs of a `LiveSource`. */
interface Source {
  scheduler: Scheduler;
  followers: ReadonlySet<{ about?: Explanation }>;
  troubles(): Troubles;
  reconnected(): void;
}

// `<html data-pubsub>` is removed when the last `Tab` of this document closes. There can be two: an error that reaches
// React's root unmounts `<PubSubProvider>`, and the next page mounts under a new one.
const openTabs = new Set<Tab>();

async function untilVisible(): Promise<void> {
  while (document.hidden)
    await new Promise((changed) => document.addEventListener('visibilitychange', changed, { once: true }));
}

/** A ticket is lost if the relay refuses it, or if it is still stale after several loads. */
function warnOfLoss(lost?: Standing): void {
  const cause =
    typeof lost === 'object'
      ? lost.detail
      : 'Its renders or refetches bring no fresh ticket, as when a cache answers them.';
  console.warn(`[tidings] The page cannot stay live. ${cause}`);
}

export class Tab {
  status = STARTING;
  readonly sources = new Set<Source>();
  /** Set while `<PubSubInspector>`, a panel for development, is mounted. */
  trace?: (trace: Trace) => void;
  /** Handles what the server sends to this tab alone, on the channel `tab(id)`, which is `socket:<id>`. */
  onOwnMessage?: (message: Message, detail: Detail) => void;
  #client?: PageClient;
  #tabId: string | null = null;
  /** Present while the tab is open. Aborting it removes the tab's event listeners. */
  #opened?: AbortController;
  /** The calls of `open` that have not been ended. */
  #users = 0;
  #statusListeners = new Set<() => void>();
  /** Fires when the oldest change that is not yet shown turns the status to `behind`. */
  #behindTimer?: ReturnType<typeof setTimeout>;

  /** The turn that has been asked for and not yet granted, and how many sources will load in it. */
  #pendingTurn?: { granted: Promise<() => void>; users: number };

  constructor(private readonly connect: Connect) {}

  /** Opens the tab, and returns a function that ends this use of it. It closes `lingerMs` after its last use has ended. */
  open(lingerMs = 0): () => void {
    this.#opened ??= this.#start();
    this.#users++;
    this.updateStatus();
    return () => {
      this.#users--;
      // Never at once: StrictMode and hot reload mount a component again straight away, and keep the connection.
      setTimeout(() => this.#closeIfUnused(), lingerMs);
    };
  }

  client(): PageClient {
    return (this.#client ??= this.#connect());
  }

  onStatus = (listener: () => void): (() => void) => {
    this.#statusListeners.add(listener);
    return () => this.#statusListeners.delete(listener);
  };

  /**
   * Resolves when a source may load, to the function that ends its turn. Resolves to nothing if the tab is closed
   * meanwhile. A hidden tab loads nothing. Nor does a tab whose viewer has a POST or the like under way: that may be a
   * sign-out, and the response to a load that carried the old cookie could set that cookie again. `blocker` gives a
   * promise while the source has a reason of its own to wait, such as a navigation.
   */
  async turn(blocker: () => Promise<unknown> | undefined): Promise<(() => void) | undefined> {
    for (;;) {
      await untilVisible();
      await blocker();
      await viewerRequests().untilIdle();
      if (!this.#opened) return undefined;
      // A client rejects a turn only when it is closed.
      const endTurn = await this.#joinTurn().catch(() => undefined);
      if (!endTurn) continue;
      await viewerRequests().untilIdle(WAIT_IN_TURN_MS);
      if (!blocker()) return endTurn;
      endTurn();
    }
  }

  /**
   * Sources that are stale at one time share a turn, and so start together: the queries that one transaction concerns
   * show it at about the same moment, and tRPC sends them as one batch.
   */
  async #joinTurn(): Promise<() => void> {
    // Before the first ticket there is no relay to ask.
    if (!this.#client) return () => {};
    if (!this.#pendingTurn) {
      const granted = this.#client.turn().finally(() => {
        if (this.#pendingTurn?.granted === granted) this.#pendingTurn = undefined;
      });
      this.#pendingTurn = { granted, users: 0 };
      for (const { scheduler } of this.sources) scheduler.hurry();
    }
    const turn = this.#pendingTurn;
    turn.users++;
    const endTurn = await turn.granted;
    let hasEnded = false;
    return () => {
      if (hasEnded) return;
      hasEnded = true;
      turn.users--;
      if (turn.users === 0) endTurn();
    };
  }

  reportLoad(stale: Stale, hasChanged: boolean): void {
    this.#client?.reportLoad(stale, hasChanged);
  }

  updateStatus(): void {
    const now = performance.now();
    const troubles = [...this.sources].map((source) => source.troubles());
    const behindInMs = Math.min(...troubles.map(({ behindSince }) => behindSince)) + BEHIND_MS - now;
    clearTimeout(this.#behindTimer);
    if (behindInMs > 0 && behindInMs < Infinity)
      this.#behindTimer = setTimeout(() => this.updateStatus(), behindInMs);

    const next = { ...statusOf(this.#client?.status ?? 'connecting', troubles, now), tabId: this.#tabId };
    const dataset = this.#opened && document.documentElement.dataset;
    if (dataset && dataset.pubsub !== next.status) dataset.pubsub = next.status;
    const fields = ['status', 'tabId', 'outdated', 'reason'] as const;
    if (fields.every((field) => next[field] === this.status[field])) return;
    if (next.reason === 'refused') warnOfLoss(troubles.find(({ lost }) => lost)?.lost);
    this.status = next;
    for (const listener of this.#statusListeners) listener();
  }

  #start(): AbortController {
    openTabs.add(this);
    const opened = new AbortController();
    const retryIfVisible = () => {
      if (!document.hidden) this.#retryAll();
    };
    document.addEventListener('visibilitychange', retryIfVisible, { signal: opened.signal });
    return opened;
  }

  #closeIfUnused(): void {
    if (this.#users > 0 || !this.#opened) return;
    this.#opened.abort();
    this.#client?.close();
    this.#client = undefined;
    this.#opened = undefined;
    this.#pendingTurn = undefined;
    openTabs.delete(this);
    if (openTabs.size === 0) delete document.documentElement.dataset.pubsub;
    for (const other of openTabs) other.updateStatus();
  }

  #retryAll(): void {
    for (const { scheduler } of this.sources) scheduler.retry();
  }

  #connect(): PageClient {
    // `awaitsPages`: the tickets of records wait for that of the live page which issued them.
    const client = openClient(this.connect, { awaitsPages: true });
    let lastStatus = client.status;
    client.onStatus((status) => {
      // The server is probably back too, so loads that failed need not sit out their back-off.
      const isBack = lastStatus === 'offline';
      lastStatus = status;
      if (isBack) for (const source of [...this.sources]) source.reconnected();
      this.updateStatus();
    });
    client.followTab({
      onLive: (_, channel) => {
        this.#tabId = channel.replace('socket:', '');
        this.updateStatus();
      },
      onMessage: (message, detail) => this.onOwnMessage?.(message, detail),
    });
    return client;
  }
}
