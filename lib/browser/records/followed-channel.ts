/**
 * One channel in a tab, with the hooks that follow it.
 *
 * Hooks mount at different times and with different tickets, so the relay may send one event several times: once live,
 * and again in the replay for an older ticket. The channel remembers which positions it has handled, and runs handlers
 * for each event once. The exception is a hook with a bookmark, which gets every event after its own ticket.
 */
import type { Detail } from '../connection/subscription.ts';
import type { Flash, Message } from '../../shared/resources/message.ts';
import type { Stale } from '../../shared/protocol/protocol.ts';
import type { RecordStore } from './record-store.ts';
import { extend, includes, reach } from './handled.ts';
import { dispatch } from './dispatch.ts';
import { ChannelEditor } from './channel-editor.ts';
import { idOf, rendered } from './record-id.ts';
import { type MountedTicket, MountedTickets } from './mounted-tickets.ts';
import type { Hook } from './hook.ts';
import { stateOf } from './merge.ts';
import type { Renderer } from '../renders/renderer.ts';

/** Past this many records that no props hold, a channel starts over from a new render. */
const SPARE_RECORDS = 5000;

export class FollowedChannel {
  readonly editor: ChannelEditor;
  readonly tickets: MountedTickets;
  readonly hooks = new Map<Hook, MountedTicket>();
  /** The number of records at which the channel asks for a render, to be rid of those that no props hold. */
  #capacity = SPARE_RECORDS;
  /** A record that a hook shows has been deleted, or has left the channel. */
  #sawEnding = false;
  #isDropQueued = false;

  constructor(
    private readonly renderer: Renderer,
    store: RecordStore,
    readonly name: string,
    /** One of its tickets has been mounted, accepted, refused, found stale or dropped. */
    private readonly changed: () => void,
  ) {
    this.editor = new ChannelEditor(store, name);
    this.tickets = new MountedTickets(renderer.tab, {
      message: (via, message, detail) => this.receive(message, detail, via),
      joined: (mounted, position) => this.#joined(mounted, position),
      refused: (mounted) => this.#refused(mounted),
      stale: (mounted, stale) => this.#stale(mounted, stale),
      presence: (presence) => this.editor.set({ presence }),
    });
  }

  follow(hook: Hook): () => void {
    const { ticket, rows, bookmark } = hook;
    if (bookmark?.cursor === 0) bookmark.cursor = ticket.position;
    const { editor, tickets } = this;
    const since = Math.max(ticket.position, bookmark?.cursor ?? reach(editor.state.handled, ticket.position));
    const mounted = tickets.hold(hook, since);
    this.hooks.set(hook, mounted);

    if (mounted.holders === 1 && (!tickets.anyLive || editor.state.records.size > SPARE_RECORDS)) {
      // With no live subscription to vouch for them, older updates may be from before a database was restored.
      const floor = Math.min(...[...this.hooks.keys()].map((other) => other.ticket.position));
      editor.forgetBefore(floor);
      for (const other of tickets.all) other.since = Math.max(other.since, floor);
    }
    for (const row of rows) editor.update(idOf(ticket, row), rendered(ticket, row));
    this.#capacity = editor.state.records.size + SPARE_RECORDS;
    this.#dropUnheldSoon();

    return () => {
      this.hooks.delete(hook);
      mounted.holders--;
      this.#dropUnheldSoon();
    };
  }

  /** `via` is absent for the tab's own channel, which needs no ticket. */
  receive(message: Message, detail: Detail, via?: MountedTicket): void {
    const { editor, name: channel, renderer } = this;
    const { position } = message;
    const repeat = includes(editor.state.handled, position);
    editor.set({ handled: extend(editor.state.handled, Math.min(via?.since ?? 0, position - 1), position) });
    if (detail.kind === 'flash') {
      const { level, text } = message.data as Flash;
      if (repeat) return;
      renderer.page.flash(level, text);
      return renderer.tab.trace?.({ channel, message, steps: ['onFlash'] });
    }

    const hooks: Hook[] = [];
    for (const [hook, { followed, since }] of this.hooks) {
      const { bookmark } = hook;
      // A bookmark that is still catching up would get this ahead of its replay.
      const isInOrder = via?.bookmark === bookmark || (followed.state === 'live' && position > since);
      const isDue = bookmark ? position > bookmark.cursor && isInOrder : !repeat;
      if (isDue) hooks.push(hook);
      if (isDue && bookmark) bookmark.cursor = position;
    }
    if (repeat && hooks.length === 0) return;
    this.#dispatch(message, detail, hooks, repeat);
    if (editor.state.records.size > this.#capacity) {
      this.#capacity *= 2;
      renderer.page.refresh();
    }
  }

  /** Going Back to a deleted record must run its handlers again, so that mount gets a whole replay. */
  close(): void {
    this.editor.close(this.#sawEnding ? [] : this.editor.state.handled);
  }

  #dispatch(message: Message, detail: Detail, hooks: Hook[], repeat = false): void {
    if (detail.kind === 'deleted' || detail.kind === 'left') this.#sawEnding ||= hooks.some(({ id }) => id);
    const update = this.editor.update.bind(this.editor);
    const steps = dispatch(this.renderer, { message, detail, hooks, repeat, update });
    this.renderer.tab.trace?.({ channel: this.name, message, steps });
  }

  #stale(mounted: MountedTicket, { deleted, position }: Stale): void {
    if (mounted.bookmark) mounted.bookmark.interrupted = true;
    if (deleted) this.#dispatchDeletion(mounted, position);
    this.changed();
  }

  /** A deletion that nobody broadcast is handled like one that was, with the record as the page last knew it. */
  #dispatchDeletion(mounted: MountedTicket, position: number): void {
    const hooks = [...this.hooks.keys()];
    const hook = hooks.find((each) => this.hooks.get(each) === mounted && each.id);
    if (!hook?.id) return;
    const history = this.editor.state.records.get(hook.id);
    const state = history && stateOf(history);
    if (!state || state.gone) return;
    const { resource = '' } = hook.ticket;
    const message = { channel: this.name, event: 'deleted', resource, data: state.record, position };
    this.#dispatch(message, { kind: 'deleted', key: hook.id.slice(resource.length + 1) }, hooks);
  }

  #joined({ since, bookmark }: MountedTicket, position: number): void {
    this.editor.set({ handled: extend(this.editor.state.handled, since, position) });
    if (bookmark?.interrupted) {
      bookmark.changed();
      bookmark.interrupted = false;
    }
    this.#dropUnheld();
  }

  #refused({ bookmark }: MountedTicket): void {
    if (!this.tickets.anyLive) this.editor.set({ presence: [] });
    if (bookmark) bookmark.interrupted = true;
    this.#dropUnheld();
  }

  /** Not at once: StrictMode and a new ticket both unmount an effect just before they mount it again. */
  #dropUnheldSoon(): void {
    if (this.#isDropQueued) return;
    this.#isDropQueued = true;
    queueMicrotask(() => {
      this.#isDropQueued = false;
      this.#dropUnheld();
    });
  }

  #dropUnheld(): void {
    this.tickets.dropUnheld();
    this.changed();
  }
}
