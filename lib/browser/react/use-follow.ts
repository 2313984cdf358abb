'use client';

import { useCallback, useEffect, useLayoutEffect, useRef, useSyncExternalStore } from 'react';
import type { Ticket } from '../../shared/resources/live.ts';
import type { Edit } from '../records/edit.ts';
import { type ChannelState, EDITS, EMPTY, NO_EDITS } from '../records/record-store.ts';
import type { TabRecords } from '../records/tab-records.ts';
import type { Hook } from '../records/hook.ts';

export function useLatest<Value>(value: Value): { readonly current: Value } {
  const latest = useRef(value);
  useLayoutEffect(() => {
    latest.current = value;
  });
  return latest;
}

/** Follows the hook's channel while mounted. Only a new ticket subscribes again; handlers may change freely. */
export function useFollow(all: TabRecords, hook: Hook | undefined): void {
  const latest = useLatest(hook);
  const ticket = hook?.ticket.ticket;
  const id = hook?.id;
  useEffect(() => {
    const { current } = latest;
    return current && all.follow({ ...current, handlers: () => latest.current?.handlers?.() });
  }, [all, latest, ticket, id]);
}

function useStore<Value>(
  { store }: TabRecords,
  name: string,
  read: () => Value,
  initial: () => Value,
): Value {
  const subscribe = useCallback((listener: () => void) => store.subscribe(name, listener), [store, name]);
  return useSyncExternalStore(subscribe, read, initial);
}

/** Part of a channel's state. Hydration sees none of it, so that the first render matches the HTML. */
export function useChannelState<Part>(
  all: TabRecords,
  ticket: Ticket | undefined,
  select: (state: ChannelState) => Part,
): Part {
  const channel = ticket?.channel ?? '';
  return useStore(
    all,
    channel,
    () => select(all.store.read(channel)),
    () => select(EMPTY),
  );
}

/** The tab's optimistic edits, if any of them is of concern. So a hook does not render for the others. */
export function useEdits(all: TabRecords, concerns: (edit: Edit) => boolean): readonly Edit[] {
  return useStore(
    all,
    EDITS,
    () => (all.store.edits.some(concerns) ? all.store.edits : NO_EDITS),
    () => NO_EDITS,
  );
}

/** Renders the page again when `needed` turns true, once for each ticket, so that a cached page cannot loop. */
export function useRefreshWhen(all: TabRecords, needed: boolean, ticket: Ticket | undefined): void {
  const signed = ticket?.ticket;
  useEffect(() => (needed ? all.renderer.source.scheduler.request() : undefined), [all, needed, signed]);
}
