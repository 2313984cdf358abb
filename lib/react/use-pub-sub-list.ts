'use client';

import { useMemo } from 'react';
import type { Row } from '../core/identity.ts';
import type { LiveList } from '../core/live.ts';
import type { Handlers } from '../core/message.ts';
import { type ListOptions, ListView } from '../page/list-view.ts';
import { useRecords } from './use-records.ts';
import { checkLive } from './shapes.ts';
import { useCached, useRefreshWhen, useFollow } from './use-follow.ts';

const NONE: never[] = [];

/** The current items of a list from `pubsub.liveList()`. An item that has not changed stays the same object. */
export function usePubSubList<View>(
  list: LiveList<View> | null | undefined,
  { sort, limit, filter }: ListOptions<NoInfer<View>> = {},
  handlers?: Handlers<NoInfer<View>>,
): View[] {
  const all = useRecords('usePubSubList');
  checkLive('usePubSubList', list, 'list');
  if (limit !== undefined && !(limit >= 0))
    throw new RangeError(`The limit of a list must be 0 or more, and is ${limit}.`);
  const props = (list ?? undefined) as LiveList<Row> | undefined;

  useFollow(all, props && { ticket: props.$live, rows: props.items, handlers: () => handlers as Handlers });
  const records = useCached(all, props?.$live, (state) => state.records);
  const view = useMemo(() => props && new ListView(props), [props]);
  const current = useMemo(
    () => view?.current(records, { sort, limit, filter } as ListOptions<Row>),
    [view, records, sort, limit, filter],
  );
  useRefreshWhen(all, current?.short ?? false, props?.$live);
  return (current?.items ?? NONE) as View[];
}
