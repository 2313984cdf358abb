'use client';

import { useMemo } from 'react';
import type { Row } from '../../shared/resources/identity.ts';
import type { Live, LiveChannel } from '../../shared/resources/live.ts';
import type { Handlers } from '../../shared/resources/message.ts';
import { asRendered, recordView } from '../records/record-view.ts';
import { idOf } from '../records/record-id.ts';
import { useRecords } from './use-records.ts';
import { checkLive } from './shapes.ts';
import { useChannelState, useEdits, useRefreshWhen, useFollow } from './use-follow.ts';

/**
 * The current state of a record from `pubsub.live()`. It never goes back to an older version. Null passes through.
 * @example const post = usePubSub(props.post, { deleted: (_, page) => page.navigate('/posts') });
 */
export function usePubSub<Given extends LiveChannel | null | undefined>(
  record: Given,
  handlers?: Handlers<NoInfer<Omit<NonNullable<Given>, '$live'>>>,
): Given {
  const tabRecords = useRecords('usePubSub');
  checkLive('usePubSub', record, 'record');
  const props = record ? asRendered(record as Live<Row>) : undefined;
  const ticket = props?.$live;
  const id = props && idOf(props.$live, props);

  useFollow(
    tabRecords,
    props && { ticket: props.$live, rows: [props], id, handlers: () => handlers as Handlers },
  );
  const history = useChannelState(tabRecords, ticket, ({ records }) => records.get(id ?? ''));
  const edits = useEdits(tabRecords, (edit) => edit.id === id);
  const view = useMemo(() => props && recordView(props, history, edits), [props, history, edits]);
  // The server decides what shows in place of a deleted record: usually the page's own notFound().
  useRefreshWhen(tabRecords, view?.needsRender ?? false, ticket);
  return view ? (view.record as Given) : record;
}
