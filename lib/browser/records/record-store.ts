// The store that hooks read: each channel's records, and the tab's optimistic edits.
//
// One transaction may change records on several channels, and the viewer must never see half of it. So a change is
// first staged, and all that was staged is shown together in a microtask, for React to paint at once. That is why each
// piece of state is here twice, as staged and as shown.
import { type QueryClient, skipToken } from '@tanstack/react-query';
import { getOrAdd } from '../../shared/support/maps.ts';
import type { Edit } from './edit.ts';
import type { Handled } from './handled.ts';
import type { History } from './merge.ts';

/** All that a tab knows of one channel. */
export interface ChannelState {
  /** By each record's id. */
  records: ReadonlyMap<string, History>;
  handled: Handled;
  presence: readonly unknown[];
}

export const EMPTY: ChannelState = { records: new Map(), handled: [], presence: [] };
export const NO_EDITS: readonly Edit[] = [];

/** Back restores a page's old props. So that it shows no old values, this many channels are kept after their last hook. */
const MAX_CLOSED_CHANNELS = 200;
/** Subscribe to this name, which no channel has, to hear when the edits change. */
export const EDITS = '';

export class RecordStore {
  /** The edits that are shown. */
  edits = NO_EDITS;
  #stagedEdits = NO_EDITS;
  #shown = new Map<string, ChannelState>();
  /** A staged state is a function, so that its `ChannelEditor` learns when it is shown and must be left unchanged. */
  #staged = new Map<string, () => ChannelState>();
  /** The channels that no hook follows, the longest closed first. */
  #closed = new Set<string>();
  #listeners = new Map<string, Set<() => void>>();
  #isScheduled = false;
  #isPaused = false;

  constructor(private readonly queryClient: QueryClient) {
    queryClient.setQueryDefaults(['tidings'], { queryFn: skipToken });
  }

  /** A channel's state as it is shown. */
  read(channel: string): ChannelState {
    return this.#shown.get(channel) ?? EMPTY;
  }

  /** The state of every channel, as it is shown at this moment. */
  snapshot(): ReadonlyMap<string, ChannelState> {
    return new Map(this.#shown);
  }

  /** Marks a channel as followed. Returns its newest state, which may not be shown yet. */
  open(channel: string): ChannelState {
    this.#closed.delete(channel);
    return this.#staged.get(channel)?.() ?? this.read(channel);
  }

  stage(channel: string, state: () => ChannelState): void {
    this.#staged.set(channel, state);
    this.#schedule();
  }

  /** Keeps the last state of a channel that is not followed any more, and forgets the oldest of too many. */
  close(channel: string, state: ChannelState): void {
    this.stage(channel, () => state);
    this.#closed.add(channel);
    for (const oldest of this.#closed) {
      if (this.#closed.size <= MAX_CLOSED_CHANNELS) break;
      this.#closed.delete(oldest);
      this.#shown.delete(oldest);
      this.#staged.delete(oldest);
    }
  }

  changeEdits(change: (edits: readonly Edit[]) => readonly Edit[]): void {
    this.#stagedEdits = change(this.#stagedEdits);
    this.#schedule();
  }

  /** While the store is paused, changes are staged and not shown. */
  pause(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#schedule();
  }

  /** `name` is a channel, or `EDITS`. */
  subscribe(name: string, listener: () => void): () => void {
    const listeners = getOrAdd(this.#listeners, name, () => new Set());
    listeners.add(listener);
    return () => {
      listeners.delete(listener);
      if (listeners.size === 0) this.#listeners.delete(name);
    };
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    queueMicrotask(() => {
      this.#isScheduled = false;
      if (!this.#isPaused) this.#show();
    });
  }

  #show(): void {
    const changed = [...this.#staged.keys()];
    if (this.edits !== this.#stagedEdits) changed.push(EDITS);
    const { queryClient } = this;
    for (const [channel, state] of this.#staged) {
      const data = state();
      this.#shown.set(channel, data);
      // A copy, for TanStack's devtools. As a query that has never been fetched, it is neither refetched nor persisted.
      queryClient
        .getQueryCache()
        .build(queryClient, { queryKey: ['tidings', channel] })
        .setState({ data });
    }
    this.#staged.clear();
    this.edits = this.#stagedEdits;
    for (const name of changed) for (const listener of this.#listeners.get(name) ?? []) listener();
  }
}
