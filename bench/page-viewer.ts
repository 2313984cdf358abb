import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { LiveChannel } from 'tidings';
import { openClient, type PageClient } from '../lib/browser/connection/client.ts';
import type { ClientOptions } from '../lib/browser/connection/address.ts';
import { connectTo } from '../lib/browser/connection/connect-to.ts';
import type { Stale } from '../lib/shared/protocol/protocol.ts';
import { ASK_HEADER, type QueryTicket, TICKET_HEADER } from '../lib/shared/protocol/query-tickets.ts';

const RETRY_MS = 200;

export interface Rendered<Shown> {
  ticket: LiveChannel['$live'];
  shown: Shown;
}

/**
 * An open live page or query with no browser: when its ticket is stale it waits for a turn, renders, and follows the
 * new one.
 */
export class PageViewer<Shown> {
  readonly client: PageClient;
  shown?: Shown;
  renders = 0;
  /** Those of its renders that only the sweep asked for. */
  sweeps = 0;
  onShown?: (shown: Shown) => void;
  #leave?: () => void;
  #cause?: Stale;
  #closed = false;

  constructor(
    /** The queries of one tab share its client. */
    options: ClientOptions | PageClient,
    private readonly render: () => Promise<Rendered<Shown>>,
  ) {
    this.client = 'follow' in options ? options : openClient(connectTo(options), { awaitsPages: true });
  }

  async load(): Promise<void> {
    const { ticket, shown } = await this.render();
    if (this.#cause) this.client.reportLoad(this.#cause, !isDeepStrictEqual(shown, this.shown));
    this.shown = shown;
    this.renders++;
    this.onShown?.(shown);
    let isStale = false;
    const renderAgain = (why: object) => {
      if (!isStale && 'sweep' in why) this.sweeps++;
      if (!isStale) void this.#refresh();
      isStale = true;
    };
    this.#leave?.();
    this.#leave = this.client.follow({ $live: ticket } as LiveChannel, {
      onStale: (stale) => {
        this.#cause = stale;
        renderAgain(stale);
      },
      onRefused: renderAgain,
    });
  }

  close(): void {
    this.#closed = true;
    this.client.close();
  }

  async #refresh(): Promise<void> {
    while (!this.#closed) {
      try {
        const done = await this.client.turn();
        return await this.load().finally(done);
      } catch {
        await sleep(RETRY_MS);
      }
    }
  }
}

/** Fetches as a live query does: it asks for a ticket, and fetches again if the server could not make one. */
export async function fetchLive<Shown>(
  send: (init: RequestInit) => Promise<Response>,
): Promise<Rendered<Shown>> {
  for (;;) {
    const response = await send({ headers: { [ASK_HEADER]: 'route' } });
    const { ticket } = JSON.parse(response.headers.get(TICKET_HEADER)!) as QueryTicket;
    const shown = (await response.json()) as Shown;
    if (ticket) return { ticket, shown };
    await sleep(RETRY_MS);
  }
}
