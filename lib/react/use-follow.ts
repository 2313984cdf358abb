'use client';

import { useCallback, useEffect, useLayoutEffect, useRef, useSyncExternalStore } from 'react';
import type { Ticket } from '../core/live.ts';
import { type ChannelState, EMPTY } from '../page/cache.ts';
import type { Records } from '../page/records.ts';
import type { Hook } from '../page/hook.ts';

export function useLatest<Value>(value: Value): { readonly current: Value } {
  const latest = useRef(value);
  useLayoutEffect(() => {
    latest.current = value;
  });
  return latest;
}

/** Follows the hook's channel while mounted. Only a new ticket subscribes again; handlers may change freely. */
export function useFollow(all: Records, hook: Hook | undefined): void {
  const latest = useLatest(hook);
  const ticket = hook?.ticket.ticket;
  const id = hook?.id;
  useEffect(() => {
    const { current } = latest;
    return current && all.follow({ ...current, handlers: () => latest.current?.handlers?.() });
  }, [all, latest, ticket, id]);
}

/** Part of a channel's cached state. Hydration sees none of it, so that the first render matches the HTML. */
export function useCached<Part>(
  { cache }: Records,
  ticket: Ticket | undefined,
  select: (state: ChannelState) => Part,
): Part {
  const channel = ticket?.channel ?? '';
  const subscribe = useCallback(
    (listener: () => void) => cache.subscribe(channel, listener),
    [cache, channel],
  );
  return useSyncExternalStore(
    subscribe,
    () => select(cache.read(channel)),
    () => select(EMPTY),
  );
}

/** Renders the page again when `needed` turns true, once for each ticket, so that a cached page cannot loop. */
export function useRefreshWhen(all: Records, needed: boolean, ticket: Ticket | undefined): void {
  const signed = ticket?.ticket;
  useEffect(() => (needed ? all.tab.renders.request() : undefined), [all, needed, signed]);
}
