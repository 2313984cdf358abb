import type { QueryClient } from '@tanstack/react-query';
import { type Client, createClient, type Status } from '../client/client.ts';
import type { ClientOptions } from '../client/connect.ts';
import { guarded } from '../client/guarded.ts';
import type { Flash, Handler, Handlers, Page } from '../core/message.ts';
import type { AnyResource } from '../core/resource.ts';
import { Cache } from './cache.ts';
import type { Surroundings } from './dispatch.ts';
import { FollowedChannel, type ChannelHost, type Trace } from './followed-channel.ts';
import { Renders } from './renders.ts';
import { appAnswers, untilVisible } from './readiness.ts';
import type { Hook } from './hook.ts';

export interface PubSubStatus {
  status: Status;
  /** For `tab(id)`. Null until the tab's channel is live. */
  tabId: string | null;
}

export const STARTING: PubSubStatus = { status: 'connecting', tabId: null };

/** The provider's latest props, and its router. Each of the router's calls resolves once it is on screen. */
export interface App {
  resources?: readonly AnyResource[];
  onMessage?: Handler;
  onFlash?(flash: Flash): void;
  refresh(): Promise<void>;
  replace(href: string): Promise<void>;
}

/** A tab's one connection, with the channels that its hooks follow. Nothing opens until an effect uses it. */
export class Tab implements ChannelHost {
  readonly cache: Cache;
  readonly channels = new Map<string, FollowedChannel>();
  status = STARTING;
  trace?: (trace: Trace) => void;
  #app?: App;
  #client?: Client;
  #own?: FollowedChannel;
  #stale = new Set<FollowedChannel>();
  #navigation?: Promise<unknown>;
  #listeners = new Set<() => void>();
  #providers = 0;
  readonly renders = new Renders({
    ready: () => this.#readyToRender(),
    render: async () => this.#app?.refresh(),
    changed: () => this.#updateStatus(),
  });

  readonly page: Omit<Page, 'assign'> = {
    refresh: () => void this.renders.request(),
    navigate: (href) =>
      void (this.#navigation ??= this.#app?.replace(href).finally(() => (this.#navigation = undefined))),
    flash: (level, text) => guarded(() => this.#app?.onFlash?.({ level, text })),
  };

  constructor(
    queryClient: QueryClient,
    private readonly options: ClientOptions,
  ) {
    this.cache = new Cache(queryClient);
  }

  configure(app: App): void {
    this.#app = app;
  }

  /** Connects for as long as the provider is mounted. */
  open(): () => void {
    const retry = () => document.hidden || this.renders.retry();
    document.addEventListener('visibilitychange', retry);
    this.#providers++;
    this.client();
    return () => {
      document.removeEventListener('visibilitychange', retry);
      this.#providers--;
      // StrictMode and hot reload mount the provider again at once, and keep the socket.
      queueMicrotask(() => {
        if (this.#providers > 0) return;
        this.#client?.close();
        this.#client = undefined;
      });
    };
  }

  client = (): Client => (this.#client ??= this.#connect());

  follow(hook: Hook): () => void {
    return this.#followed(hook.ticket.channel).follow(hook);
  }

  onStatus = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  surroundings(): Surroundings {
    const { onMessage, resources } = this.#app ?? {};
    const resourceHandlers = (name: string) =>
      resources?.find(({ $definition }) => $definition.resource === name)?.$definition.on;
    return {
      onMessage,
      resourceHandlers: resourceHandlers as (name: string) => Handlers | undefined,
      page: this.page,
    };
  }

  changed(followed: FollowedChannel): void {
    const { channel, tickets } = followed;
    if (this.channels.get(channel) !== followed) return;
    const { refusal } = tickets;
    const joining = [...tickets.all].some(({ state }) => state === 'joining');
    if (refusal) this.#stale.add(followed);
    else this.#stale.delete(followed);
    // No new ticket gets past a limit.
    this.renders.note(
      channel,
      refusal && refusal.reason !== 'limit' ? 'stale' : joining ? 'trying' : 'settled',
    );
    if (tickets.all.size === 0 && followed !== this.#own) {
      this.channels.delete(channel);
      followed.close();
    }
    this.#updateStatus();
  }

  #followed(channel: string): FollowedChannel {
    const followed = this.channels.get(channel) ?? new FollowedChannel(this, channel);
    this.channels.set(channel, followed);
    return followed;
  }

  #connect(): Client {
    const client = createClient(this.options);
    let before = client.status;
    client.onStatus((status) => {
      if (before === 'offline') this.renders.retry();
      before = status;
      this.#updateStatus();
    });
    client.followTab({
      onLive: (_, channel) => {
        this.#own = this.#followed(channel);
        this.#updateStatus();
      },
      onMessage: (message, detail) => this.#own?.receive(message, detail),
    });
    return client;
  }

  async #readyToRender(): Promise<boolean> {
    await untilVisible();
    await this.#navigation;
    // An answer to this shows that the relay and its database are up at this moment.
    const relayAnswers = await this.#client?.sync().then(
      () => true,
      () => false,
    );
    if (!relayAnswers) this.renders.cancel();
    return Boolean(relayAnswers) && !this.#navigation && (!this.options.url || (await appAnswers()));
  }

  #updateStatus(): void {
    let status = this.#client?.status ?? 'connecting';
    const lost = [...this.#stale].find(
      ({ channel, tickets }) => tickets.refusal?.reason === 'limit' || this.renders.gaveUpOn(channel),
    );
    if (lost) status = 'offline';
    else if (status === 'live' && this.#stale.size > 0) status = 'connecting';

    const tabId = this.#own?.channel.replace('socket:', '') ?? null;
    if (status === this.status.status && tabId === this.status.tabId) return;
    if (lost)
      console.warn(
        `[tidings] The page cannot follow ${JSON.stringify(lost.channel)}. ${lost.tickets.refusal?.detail}`,
      );
    this.status = { status, tabId };
    for (const listener of this.#listeners) listener();
  }
}
