'use client';

import type { LiveList } from 'tidings';
import { usePubSubList } from 'tidings/react';
import { type Cursor, pageAfter } from '@/components/paging/paging';
import type { PostView } from '../resource';

/** An author's name, kept current by their posts: their user record is for their own tabs alone. */
export function AuthorName({
  list,
  cursor,
  name,
}: {
  list: LiveList<PostView>;
  cursor?: Cursor;
  name: string;
}) {
  const [post] = usePubSubList(list, pageAfter(cursor));
  return <bdi>{post?.authorName ?? name}</bdi>;
}
