import type { QueryClient } from '@tanstack/react-query';
import { Cache } from './cache.ts';
import { FollowedChannel } from './followed-channel.ts';
import type { Hook } from './hook.ts';
import type { Tab } from './tab.ts';

/** The channels that a tab's hooks follow, and the records on them. A page that is only a live page has none of this. */
export class Records {
  readonly cache: Cache;
  readonly channels = new Map<string, FollowedChannel>();
  #own?: FollowedChannel;

  constructor(
    readonly tab: Tab,
    queryClient: QueryClient,
  ) {
    this.cache = new Cache(queryClient);
    tab.onOwnMessage = (message, detail) =>
      (this.#own ??= this.#channel(message.channel)).receive(message, detail);
  }

  follow(hook: Hook): () => void {
    return this.#channel(hook.ticket.channel).follow(hook);
  }

  #channel(name: string): FollowedChannel {
    const channel =
      this.channels.get(name) ??
      new FollowedChannel(this.tab, this.cache, name, () => this.#changed(channel));
    this.channels.set(name, channel);
    return channel;
  }

  #changed(channel: FollowedChannel): void {
    if (this.channels.get(channel.name) !== channel) return;
    this.tab.report(channel, channel.tickets.standing);
    if (channel.tickets.all.size > 0 || channel === this.#own) return;
    this.channels.delete(channel.name);
    channel.close();
  }
}

const known = new WeakMap<Tab, Records>();

export function recordsOf(tab: Tab, queryClient: QueryClient): Records {
  if (!known.has(tab)) known.set(tab, new Records(tab, queryClient));
  return known.get(tab)!;
}
