import { type Cache, type ChannelState, type Edit, EMPTY } from './cache.ts';
import { type Handled, dropBefore } from './handled.ts';
import { type History, merge, type Update } from './merge.ts';

/** One channel's state while it is followed. The changes of a whole frame reach the cache, and React, as one. */
export class ChannelEditor {
  #state: ChannelState;
  /** The copy of `records` that has not been shared yet, and so may be changed in place. */
  #unshared?: Map<string, History>;
  #scheduled = false;
  #closed = false;

  constructor(
    private readonly cache: Cache,
    private readonly channel: string,
  ) {
    this.#state = cache.read(channel);
  }

  get state(): ChannelState {
    return this.#state;
  }

  set(changes: Partial<ChannelState>): void {
    this.#state = { ...this.#state, ...changes };
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => {
      this.#scheduled = false;
      this.#unshared = undefined;
      if (!this.#closed) this.cache.write(this.channel, this.#state, { hold: true });
    });
  }

  update(id: string, update: Update): void {
    const records = (this.#unshared ??= new Map(this.#state.records));
    this.set({ records: records.set(id, merge(records.get(id), update)) });
  }

  dropEdits(isOver: (edit: Edit, index: number) => boolean): void {
    const edits = this.#state.edits.filter((edit, index) => !isOver(edit, index));
    if (edits.length < this.#state.edits.length) this.set({ edits });
  }

  /** Forgets what came before a position. A page that needs it after all gets it as a replay. */
  forgetBefore(position: number): void {
    const records = (this.#unshared = new Map<string, History>());
    for (const [id, history] of this.#state.records) {
      const kept = history.filter((update) => update.position > position);
      if (kept.length > 0) records.set(id, kept.length < history.length ? kept : history);
    }
    this.set({ records, handled: dropBefore(this.#state.handled, position) });
  }

  /** Leaves the confirmed records in the cache, with the handled that the next mount may count on. */
  close(handled: Handled): void {
    this.#closed = true;
    this.cache.write(this.channel, { ...EMPTY, records: this.#state.records, handled }, { hold: false });
  }
}
