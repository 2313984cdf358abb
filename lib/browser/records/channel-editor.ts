// Changes one channel's state while the channel is followed.
//
// React notices a change only in a new object, so a map of records that hooks have seen must never change. Copying the
// map for each event would make a burst of events on a long list quadratic. So the map is copied on the first change
// after it was shown, and that copy is changed in place until the store shows it in turn.
import { dropBefore, type Handled } from './handled.ts';
import { type History, merge, type Update } from './merge.ts';
import { type ChannelState, EMPTY, type RecordStore } from './record-store.ts';

export class ChannelEditor {
  /** The newest state, which may not be shown yet. */
  state: ChannelState;
  /** The copy of `records` that nobody else has seen, and that may therefore be changed in place. */
  #draft?: Map<string, History>;

  constructor(
    private readonly store: RecordStore,
    private readonly channel: string,
  ) {
    this.state = store.open(channel);
  }

  set(changes: Partial<ChannelState>): void {
    this.state = { ...this.state, ...changes };
    this.store.stage(this.channel, this.#finishDraft);
  }

  /** Adds an update to the history of one record. */
  update(id: string, update: Update): void {
    const records = (this.#draft ??= new Map(this.state.records));
    records.set(id, merge(records.get(id), update));
    this.set({ records });
  }

  /** Forgets the updates up to a position, and that their events were handled. A page that needs them gets a replay. */
  forgetBefore(position: number): void {
    const records = new Map<string, History>();
    for (const [id, history] of this.state.records) {
      const kept = history.filter((update) => update.position > position);
      // A history that loses nothing stays the same object, so that its hooks do not render again.
      if (kept.length > 0) records.set(id, kept.length < history.length ? kept : history);
    }
    this.#draft = records;
    this.set({ records, handled: dropBefore(this.state.handled, position) });
  }

  /** Leaves the records in the store. The next mount is not sent the events in `handled` again. */
  close(handled: Handled): void {
    this.store.close(this.channel, { ...EMPTY, records: this.state.records, handled });
  }

  #finishDraft = (): ChannelState => {
    this.#draft = undefined;
    return this.state;
  };
}
