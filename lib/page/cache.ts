import type { QueryClient } from '@tanstack/react-query';
import type { Row } from '../core/identity.ts';
import type { Handled } from './handled.ts';
import type { History } from './merge.ts';

/** An optimistic edit. It lies over the record until its action fails, or what it did has arrived. */
export interface Edit {
  id: string;
  patch: Row;
  /** `saved`: the action succeeded. `overdue`: its event cannot come, so it waits for a new ticket. */
  stage: 'sent' | 'saved' | 'overdue';
}

/** All that a tab knows of one channel. */
export interface ChannelState {
  records: ReadonlyMap<string, History>;
  handled: Handled;
  edits: readonly Edit[];
  presence: readonly unknown[];
}

export const EMPTY: ChannelState = { records: new Map(), handled: [], edits: [], presence: [] };

/**
 * Keeps each channel under the query key `['tidings', channel]`, where it outlasts its hooks for the Back
 * button. A channel that is being followed is also held here, so that `queryClient.clear()` cannot undo it.
 */
export class Cache {
  #held = new Map<string, ChannelState>();
  #listeners = new Map<string, Set<() => void>>();

  constructor(private readonly queryClient: QueryClient) {
    queryClient.setQueryDefaults(['tidings'], { structuralSharing: false });
  }

  read(channel: string): ChannelState {
    const state =
      this.#held.get(channel) ?? this.queryClient.getQueryData<ChannelState>(['tidings', channel]);
    // An app that persists its cache as JSON gives back no Map.
    return state?.records instanceof Map ? state : EMPTY;
  }

  write(channel: string, state: ChannelState, { hold }: { hold: boolean }): void {
    if (hold) this.#held.set(channel, state);
    else this.#held.delete(channel);
    this.queryClient.setQueryData(['tidings', channel], state);
    for (const listener of this.#listeners.get(channel) ?? []) listener();
  }

  subscribe(channel: string, listener: () => void): () => void {
    const listeners = this.#listeners.get(channel) ?? new Set();
    this.#listeners.set(channel, listeners.add(listener));
    return () => void (listeners.delete(listener) && listeners.size === 0 && this.#listeners.delete(channel));
  }
}
