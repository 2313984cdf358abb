'use client';

import { type QueryClient, type QueryKey, useQueryClient } from '@tanstack/react-query';
import { useEffect, useState } from 'react';
import type { LiveChannel } from '../../shared/resources/live.ts';
import type { Handler, Handlers } from '../../shared/resources/message.ts';
import { Scheduler } from '../live/scheduler.ts';
import type { Bookmark } from '../records/hook.ts';
import { useRecords } from './use-records.ts';
import { checkLive } from './shapes.ts';
import { useLatest, useFollow } from './use-follow.ts';

/** A list of query keys, or just one. */
type QueryKeys = readonly QueryKey[] | QueryKey;

/** Handlers by event name, beside one option. */
export interface ChannelOptions<Data = unknown> {
  /** The app's own queries to refetch after each event, and after a gap in which some may have been missed. */
  invalidate?: QueryKeys;
  [event: string]: Handler<Data> | QueryKeys | undefined;
}

const listOf = (keys: QueryKeys = []) => (keys.every(Array.isArray) ? keys : [keys]) as QueryKey[];

/**
 * Gives the function that has these queries fetched again. A scheduler paces that, so that a stream of events cannot
 * starve them.
 */
function invalidator(
  queryClient: QueryClient,
  keys: { readonly current: QueryKeys | undefined },
): () => void {
  const refetch = async (queryKey: QueryKey) => {
    // A first fetch that is under way may predate the event, and invalidating alone would let it stand.
    await queryClient.cancelQueries({ queryKey });
    await queryClient.invalidateQueries({ queryKey });
  };
  const scheduler = new Scheduler({
    // These queries have no tickets, so they take no turn from the relay and have no part in the status.
    turn: async () => () => {},
    changed() {},
    async load() {
      await Promise.all(listOf(keys.current).map(refetch));
      return 'shown';
    },
  });
  return () => {
    if (keys.current) scheduler.request();
  };
}

/**
 * Runs handlers for the events of any channel. Each mount gets every event since its ticket, once and in order.
 * @example useChannel(room, { said: (line) => append(line), invalidate: ['lines'] });
 */
export function useChannel<Data = unknown>(
  live: LiveChannel | null | undefined,
  options: ChannelOptions<Data> = {},
): void {
  const all = useRecords('useChannel');
  checkLive('useChannel', live, 'any');
  const { invalidate, ...handlers } = options;
  const keys = useLatest(invalidate);
  const queryClient = useQueryClient();
  const channel = live?.$live.channel;
  const newBookmark = () => ({ channel, cursor: 0, changed: invalidator(queryClient, keys) });
  const [bookmark, setBookmark] = useState<Bookmark & { channel?: string }>(newBookmark);
  if (bookmark.channel !== channel) setBookmark(newBookmark);
  useEffect(() => {
    // On a later mount, a query may hold data from before events that no ticket of this tab covers.
    if (channel === undefined || all.tab.status.tabId === null) return;
    for (const queryKey of listOf(keys.current))
      void queryClient.invalidateQueries({ queryKey, predicate: ({ state }) => state.data !== undefined });
  }, [all, queryClient, keys, channel]);
  useFollow(
    all,
    live ? { ticket: live.$live, rows: [], bookmark, handlers: () => handlers as Handlers } : undefined,
  );
}
