import type { Client } from '../client/client.ts';
import type { Detail } from '../client/subscription.ts';
import type { Flash, Message } from '../core/message.ts';
import type { Refusal } from '../wire/protocol.ts';
import type { Cache } from './cache.ts';
import { extend, includes, reach } from './handled.ts';
import { dispatch, type Surroundings } from './dispatch.ts';
import { ChannelEditor } from './channel-editor.ts';
import { idOf, rendered } from './record-id.ts';
import { type HeldTicket, HeldTickets } from './held-tickets.ts';
import type { Hook } from './hook.ts';

/** Past this many records that no props hold, a channel starts over from a new render. */
const SPARE_RECORDS = 5000;

/** Something that happened on a channel, for the inspector. */
export type Trace = { channel: string } & (
  { message: Message; steps: string[] } | { refusal: Refusal } | { joined: number }
);

export interface ChannelHost {
  cache: Cache;
  client(): Client;
  surroundings(): Surroundings;
  /** A subscription of the followed has begun, been decided or ended. */
  changed(followed: FollowedChannel): void;
  trace?(trace: Trace): void;
}

/** One channel in a tab: the hooks that watch it, and each of its events handled once. */
export class FollowedChannel {
  readonly editor: ChannelEditor;
  readonly tickets: HeldTickets;
  readonly hooks = new Map<Hook, HeldTicket>();
  #capacity = SPARE_RECORDS;
  #sawEnding = false;
  #sweeping = false;

  constructor(
    private readonly host: ChannelHost,
    readonly channel: string,
  ) {
    this.editor = new ChannelEditor(host.cache, channel);
    this.tickets = new HeldTickets(host.client, {
      message: (via, message, detail) => this.receive(message, detail, via),
      decided: (held, position) => this.#decided(held, position),
      presence: (presence) => this.editor.set({ presence }),
    });
  }

  follow(hook: Hook): () => void {
    const { ticket, rows, bookmark } = hook;
    const { editor, tickets } = this;
    const since = Math.max(ticket.position, bookmark?.cursor ?? reach(editor.state.handled, ticket.position));
    const held = tickets.hold(hook, since);
    this.hooks.set(hook, held);

    if (held.holders === 1 && (!tickets.anyLive || editor.state.records.size > SPARE_RECORDS)) {
      // With no live subscription to vouch for them, older updates may be from before a database was restored.
      const floor = Math.min(...[...this.hooks.keys()].map((other) => other.ticket.position));
      editor.forgetBefore(floor);
      for (const other of tickets.all) other.since = Math.max(other.since, floor);
      if (!tickets.anyLive) editor.dropEdits(({ stage }) => stage !== 'sent');
    }
    for (const row of rows) editor.update(idOf(ticket, row), rendered(ticket, row));
    this.#capacity = editor.state.records.size + SPARE_RECORDS;
    this.#sweepSoon();

    return () => {
      this.hooks.delete(hook);
      held.holders--;
      this.#sweepSoon();
    };
  }

  /** `via` is absent for the tab's own channel, which needs no ticket. */
  receive(message: Message, detail: Detail, via?: HeldTicket): void {
    const { editor, channel, host } = this;
    const { position } = message;
    const repeat = includes(editor.state.handled, position);
    editor.set({ handled: extend(editor.state.handled, via?.since ?? 0, position) });
    const surroundings = host.surroundings();
    if (detail.kind === 'flash') {
      const { level, text } = message.data as Flash;
      if (repeat) return;
      surroundings.page.flash(level, text);
      return host.trace?.({ channel, message, steps: ['onFlash'] });
    }

    const hooks: Hook[] = [];
    for (const [hook, { state, since }] of this.hooks) {
      const { bookmark } = hook;
      // A bookmark that is still catching up would get this ahead of its replay.
      const isDue = bookmark
        ? position > bookmark.cursor && (via?.bookmark === bookmark || (state === 'live' && position > since))
        : !repeat;
      if (isDue) hooks.push(hook);
      if (isDue && bookmark) bookmark.cursor = position;
    }
    if (repeat && hooks.length === 0) return;
    if (detail.kind === 'deleted' || detail.kind === 'left') this.#sawEnding ||= hooks.some(({ id }) => id);
    const steps = dispatch(surroundings, {
      message,
      detail,
      hooks,
      repeat,
      update: (id, update) => editor.update(id, update),
    });
    host.trace?.({ channel, message, steps });
    if (editor.state.records.size > this.#capacity) {
      this.#capacity *= 2;
      surroundings.page.refresh();
    }
  }

  /** Going Back to a deleted record must run its handlers again, so that mount gets a whole replay. */
  close(): void {
    this.editor.close(this.#sawEnding ? [] : this.editor.state.handled);
  }

  #decided({ since, state, bookmark }: HeldTicket, position?: number): void {
    const { editor, channel, host } = this;
    if (position !== undefined) {
      editor.set({ handled: extend(editor.state.handled, since, position) });
      if (bookmark?.interrupted) bookmark.changed();
      host.trace?.({ channel, joined: position });
    } else if (typeof state === 'object') {
      if (!this.tickets.anyLive) editor.set({ presence: [] });
      host.trace?.({ channel, refusal: state });
    }
    if (bookmark) bookmark.interrupted = position === undefined;
    this.#sweep();
  }

  /** Not at once: StrictMode and a new ticket both unmount an effect just before they mount it again. */
  #sweepSoon(): void {
    if (this.#sweeping) return;
    this.#sweeping = true;
    queueMicrotask(() => {
      this.#sweeping = false;
      this.#sweep();
    });
  }

  #sweep(): void {
    this.tickets.sweep();
    if (!this.tickets.refusal) this.editor.dropEdits(({ stage }) => stage === 'overdue');
    this.host.changed(this);
  }
}
