'use server';

import { and, eq, inArray, or } from 'drizzle-orm';
import { redirect } from 'next/navigation';
import { after } from 'next/server';
import { z } from 'zod';
import { User } from '../account/resource';
import { byline, requireViewer } from '../account/viewer';
import { db } from '../db';
import { formAction } from '../forms/form-action';
import { filledLines, id } from '../forms/inputs';
import { idFor, requestKey } from '../forms/request-key';
import { Refusal } from '@/components/forms/result';
import { posts } from '../posts/schema';
import { pubsub } from '../pubsub';
import { Comment } from './resource';
import { comments } from './schema';

const commentInput = z.object({
  postId: id,
  body: filledLines('comment'),
  requestKey,
  isOnOlderPage: z.stringbool().default(false),
});

export const addComment = formAction(commentInput, async ({ postId, body, requestKey, isOnOlderPage }) => {
  const viewer = await requireViewer();
  const { post, isNew } = await db.transaction(async (tx) => {
    const author = await byline(tx, viewer);
    const [post] = await tx.select().from(posts).where(eq(posts.id, postId)).for('share');
    if (post?.status !== 'published')
      throw new Refusal('This post is not published, so it takes no comments.');
    const [comment] = await tx
      .insert(comments)
      .values({ id: idFor(viewer.id, requestKey), postId, body, authorId: author.authorId })
      .onConflictDoNothing()
      .returning();
    if (comment) await pubsub.broadcast(Comment({ ...comment, ...author }), 'created', { tx });
    return { post, isNew: Boolean(comment) };
  });
  const { authorId, title } = post;
  if (isNew && authorId && authorId !== viewer.id) {
    after(() => pubsub.flash(User({ id: authorId }), 'info', `${viewer.name} commented on “${title}”.`));
  }
  // The new comment is on the first page.
  if (isOnOlderPage) redirect(`/posts/${postId}#comments`);
});

/** A comment may be deleted by its writer, or by the post's author. */
export const deleteComment = formAction(z.object({ id }), async (input) => {
  const viewer = await requireViewer();
  await db.transaction(async (tx) => {
    const ownPosts = tx.select({ id: posts.id }).from(posts).where(eq(posts.authorId, viewer.id));
    const allowed = or(eq(comments.authorId, viewer.id), inArray(comments.postId, ownPosts));
    const rows = await tx
      .delete(comments)
      .where(and(eq(comments.id, input.id), allowed))
      .returning();
    if (rows.length === 0) throw new Refusal('This comment was deleted, or is not yours to delete.');
    await pubsub.broadcast(Comment(rows), 'deleted', { tx });
  });
});
