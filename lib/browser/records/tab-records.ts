/**
 * The channels that a tab's hooks follow, and the records on them. A page that is only a live page loads none of this.
 *
 * Beside keeping the channels, this joins them to the page: a channel whose ticket is stale or refused asks for a
 * render, and until that render has come, optimistic edits stay on screen and the other channels' changes wait.
 */
import type { QueryClient } from '@tanstack/react-query';
import type { Row } from '../../shared/resources/identity.ts';
import type { Resource } from '../../shared/resources/resource.ts';
import type { Edit } from './edit.ts';
import { FollowedChannel } from './followed-channel.ts';
import type { Hook } from './hook.ts';
import { RecordStore } from './record-store.ts';
import { channelsByTab } from './inspect.ts';
import type { Tab } from '../live/tab.ts';
import type { Renderer } from '../renders/renderer.ts';

/** How long a visible page keeps the other channels' changes back, while one waits for a new ticket. */
const PAUSE_MS = 2000;

export class TabRecords {
  readonly store: RecordStore;
  readonly channels = new Map<string, FollowedChannel>();
  readonly tab: Tab;
  /** The channel `tab(id)`, which has no ticket and never closes. */
  #own?: FollowedChannel;
  /** The channels that are waiting for a render. */
  #behind = new Set<FollowedChannel>();
  /** The channels that were refused, and have not caught up since. */
  #refused = new Set<FollowedChannel>();
  #pause?: ReturnType<typeof setInterval>;

  constructor(
    readonly renderer: Renderer,
    queryClient: QueryClient,
  ) {
    this.store = new RecordStore(queryClient);
    this.tab = renderer.tab;
    channelsByTab.set(this.tab, this.channels);
    this.tab.onOwnMessage = (message, detail) => {
      this.#own ??= this.#channel(message.channel);
      this.#own.receive(message, detail);
    };
  }

  follow(hook: Hook): () => void {
    return this.#channel(hook.ticket.channel).follow(hook);
  }

  /** The topics that a record is on, if the provider lists its resource and its fields are enough to tell. */
  topicsOf = (name: string, record: Row, event: string): string[] => {
    try {
      const resource = this.renderer.app?.resources?.find(({ $definition }) => $definition.resource === name);
      return (resource as Resource<Row> | undefined)?.topics(record, event) ?? [];
    } catch {
      return [];
    }
  };

  /** Takes away edits that were saved, as soon as that changes nothing on the screen. */
  retire(saved: readonly Edit[] = []): void {
    this.store.changeEdits((edits) => {
      const stage = this.#behind.size > 0 ? 'overdue' : 'arrived';
      for (const edit of edits) if (saved.includes(edit) || edit.stage === 'overdue') edit.stage = stage;
      // A list keeps new records back while a creation is under way, this one's real record among them.
      const isCreating = edits.some((edit) => edit.known && edit.stage !== 'arrived');
      const kept = edits.filter((edit) => edit.stage !== 'arrived' || (isCreating && !edit.before));
      return kept.length < edits.length || saved.length > 0 ? kept : edits;
    });
  }

  #channel(name: string): FollowedChannel {
    const channel =
      this.channels.get(name) ??
      new FollowedChannel(this.renderer, this.store, name, () => this.#changed(channel));
    this.channels.set(name, channel);
    return channel;
  }

  #changed(channel: FollowedChannel): void {
    if (this.channels.get(channel.name) !== channel) return;
    const { standing } = channel.tickets;
    if (standing === 'joining') this.renderer.noteNewTicket();
    this.renderer.source.report(channel, standing);
    if (standing === 'live' || standing === 'joining') this.#behind.delete(channel);
    else this.#behind.add(channel);
    this.retire();
    if (typeof standing === 'object') this.#noteRefused(channel);
    else if (standing !== 'joining') this.#noteCaughtUp(channel);
    if (channel.tickets.all.size > 0 || channel === this.#own) return;
    this.channels.delete(channel.name);
    channel.close();
  }

  /** A refused channel lacks its part of the transactions that the others go on getting, so those wait for it. */
  #noteRefused(channel: FollowedChannel): void {
    if (this.#refused.has(channel)) return;
    this.#refused.add(channel);
    this.store.pause(true);
    this.#pause ??= setInterval(() => {
      // A hidden tab does not render, and nobody sees it wait.
      if (!globalThis.document?.hidden) this.#resume();
    }, PAUSE_MS);
  }

  #noteCaughtUp(channel: FollowedChannel): void {
    const wasRefused = this.#refused.delete(channel);
    if (wasRefused && this.#refused.size === 0) this.#resume();
  }

  #resume(): void {
    clearInterval(this.#pause);
    this.#pause = undefined;
    this.store.pause(false);
  }
}

const known = new WeakMap<Tab, TabRecords>();

export function recordsOf(renderer: Renderer, queryClient: QueryClient): TabRecords {
  const { tab } = renderer;
  if (!known.has(tab)) known.set(tab, new TabRecords(renderer, queryClient));
  return known.get(tab)!;
}
