'use client';

import type { Live, LiveList } from 'tidings';
import { usePubSub, usePubSubList } from 'tidings/react';
import { deleteComment } from '../actions';
import type { CommentView } from '../resource';
import { type Cursor, pageAfter, pageSize } from '@/components/paging/paging';
import { isAuthor } from '@/app/posts/access';
import type { PostView } from '@/app/posts/resource';
import { useUser } from '@/app/account/components/current-user';
import { GuestButton } from '@/app/account/components/guest-button';
import { ActionForm } from '@/components/forms/action-form';
import { Confirm } from '@/components/forms/confirm';
import { Pager } from '@/components/paging/pager';
import { CommentCard } from './comment-card';
import { CommentForm } from './comment-form';

export function Comments(props: { post: Live<PostView>; list: LiveList<CommentView>; cursor?: Cursor }) {
  const post = usePubSub(props.post);
  const comments = usePubSubList(props.list, pageAfter(props.cursor));
  const user = useUser();
  return (
    <section
      id="comments"
      aria-labelledby="comments-heading"
      className="mt-12 grid gap-5 border-t border-line pt-8"
    >
      <h2 id="comments-heading" className="font-serif text-2xl font-semibold">
        Comments
      </h2>
      {post.status !== 'published' ? (
        <p className="text-muted">Comments are open while a post is published.</p>
      ) : user ? (
        <CommentForm postId={post.id} isOnOlderPage={Boolean(props.cursor)} />
      ) : (
        <GuestButton next={`/posts/${post.id}`}>Comment as a guest</GuestButton>
      )}
      {comments.length === 0 && post.status === 'published' && (
        <p className="text-muted">{props.cursor ? 'No older comments.' : 'No comments yet.'}</p>
      )}
      <ul className="grid gap-3 empty:hidden">
        {comments.slice(0, pageSize).map((comment) => (
          <CommentCard key={comment.id} comment={comment}>
            {(isAuthor(user, comment) || isAuthor(user, post)) && (
              <ActionForm action={deleteComment} values={{ id: comment.id }}>
                <Confirm
                  label="Remove"
                  variant="quiet"
                  className="-me-2"
                  question="Remove this comment?"
                  answer="Remove comment"
                />
              </ActionForm>
            )}
          </CommentCard>
        ))}
      </ul>
      <Pager label="comments" items={comments} cursor={props.cursor} hash="#comments" />
    </section>
  );
}
