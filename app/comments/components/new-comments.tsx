'use client';

import { useState } from 'react';
import type { LiveChannel } from 'tidings';
import { useChannel } from 'tidings/react';
import type { CommentView } from '../resource';
import { pageSize } from '@/components/paging/paging';
import { CommentCard } from './comment-card';

/** The comments that arrive while a post is being edited, so that its writer can take them in. */
export function NewComments({ channel }: { channel: LiveChannel }) {
  const [comments, setComments] = useState<CommentView[]>([]);
  useChannel<CommentView>(channel, {
    created: (comment) => setComments((shown) => [comment, ...shown].slice(0, pageSize)),
    deleted: ({ id }) => setComments((shown) => shown.filter((one) => one.id !== id)),
  });
  if (comments.length === 0) return null;
  return (
    <section aria-labelledby="new-comments" className="mt-8 grid gap-3 border-t border-line pt-6">
      <h2 id="new-comments" className="font-semibold">
        Comments since you began editing
      </h2>
      <ul className="grid gap-3">
        {comments.map((comment) => (
          <CommentCard key={comment.id} comment={comment} />
        ))}
      </ul>
    </section>
  );
}
