'use client';

import type { ReactNode } from 'react';
import type { LiveList } from 'tidings';
import { usePubSubList } from 'tidings/react';
import { type Cursor, pageAfter, pageSize } from '@/components/paging/paging';
import type { PostView, Status } from '../resource';
import { Pager } from '@/components/paging/pager';
import { BulkForm } from './bulk-form';
import { PostRow } from './post-row';

interface Props {
  list: LiveList<PostView>;
  cursor?: Cursor;
  /** Set when these are the viewer's own posts with this status, which they may change in bulk. */
  manage?: Status;
  empty: ReactNode;
}

export function PostList({ list, cursor, manage, empty }: Props) {
  const posts = usePubSubList(list, pageAfter(cursor));
  const rows =
    posts.length === 0 ? (
      empty
    ) : (
      <ul
        aria-label="Posts"
        className="divide-y divide-line overflow-hidden rounded-xl border border-line bg-surface"
      >
        {posts.slice(0, pageSize).map((post) => (
          <PostRow key={post.id} post={post} selectable={Boolean(manage)} />
        ))}
      </ul>
    );
  return (
    <>
      {manage ? (
        <BulkForm status={manage} empty={posts.length === 0}>
          {rows}
        </BulkForm>
      ) : (
        rows
      )}
      <Pager label="posts" items={posts} cursor={cursor} />
    </>
  );
}
