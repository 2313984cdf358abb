'use client';

import type { ReactNode } from 'react';
import type { LiveList } from 'tidings';
import { usePubSubList } from 'tidings/react';
import { type Cursor, pageAfter, pageSize } from '@/components/paging/paging';
import type { PostView, Status } from '../resource';
import { Pager } from '@/components/paging/pager';
import { BulkForm } from './bulk-form';
import { EmptiedPage, PostRow, PostRows } from './post-row';

interface Props {
  list: LiveList<PostView>;
  /** Whose posts they all are. */
  author: string;
  cursor?: Cursor;
  /** Set when these are the viewer's own posts with this status, which they may change in bulk. */
  manage?: Status;
  empty: ReactNode;
}

export function PostList({ list, author, cursor, manage, empty }: Props) {
  const posts = usePubSubList(list, pageAfter(cursor));
  const shown = posts.slice(0, pageSize);
  const whenEmpty = cursor ? <EmptiedPage /> : empty;
  const rows =
    shown.length === 0 ? (
      whenEmpty
    ) : (
      <PostRows>
        {shown.map((post) => (
          <PostRow key={post.id} post={post} author={author} />
        ))}
      </PostRows>
    );
  return (
    <>
      {manage ? (
        <BulkForm status={manage} idsOnPage={shown.map(({ id }) => id)}>
          {rows}
        </BulkForm>
      ) : (
        rows
      )}
      <Pager label="posts" items={posts} cursor={cursor} />
    </>
  );
}
