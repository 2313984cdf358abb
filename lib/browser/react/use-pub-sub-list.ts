'use client';

import { useMemo } from 'react';
import type { Row } from '../../shared/resources/identity.ts';
import type { LiveList } from '../../shared/resources/live.ts';
import type { Handlers } from '../../shared/resources/message.ts';
import { withEdits } from '../records/list-edits.ts';
import { type ListOptions, ListView } from '../records/list-view.ts';
import { useRecords } from './use-records.ts';
import { checkLive } from './shapes.ts';
import { useChannelState, useEdits, useRefreshWhen, useFollow } from './use-follow.ts';

/** One array for every null list, so that the hook's result stays the same object. */
const NO_ITEMS: never[] = [];

/**
 * The current items of a list from `pubsub.liveList()`. An item that has not changed stays the same object.
 * @example const posts = usePubSubList(props.posts, { sort: newestFirst, limit: 20 });
 */
export function usePubSubList<View>(
  list: LiveList<View> | null | undefined,
  { sort, limit, offset, filter }: ListOptions<NoInfer<View>> = {},
  handlers?: Handlers<NoInfer<View>>,
): View[] {
  const tabRecords = useRecords('usePubSubList');
  checkLive('usePubSubList', list, 'list');
  // Written with a negation so that NaN is refused too.
  if (limit !== undefined && !(limit >= 0))
    throw new RangeError(`The limit of a list must be 0 or more, and is ${limit}.`);
  const props = (list ?? undefined) as LiveList<Row> | undefined;

  useFollow(
    tabRecords,
    props && { ticket: props.$live, rows: props.items, handlers: () => handlers as Handlers },
  );
  const records = useChannelState(tabRecords, props?.$live, (state) => state.records);
  const view = useMemo(() => props && new ListView(props), [props]);
  const edits = useEdits(tabRecords, ({ resource }) => resource === props?.$live.resource);
  const current = useMemo(() => {
    const edit = (items: Map<string, Row>) => withEdits(items, props!.$live, edits, tabRecords.topicsOf);
    return view?.current(
      records,
      { sort, limit, offset, filter } as ListOptions<Row>,
      edits.length > 0 ? edit : undefined,
    );
  }, [tabRecords, props, view, records, edits, sort, limit, offset, filter]);
  useRefreshWhen(tabRecords, current?.needsRender ?? false, props?.$live);
  return (current?.items ?? NO_ITEMS) as View[];
}
