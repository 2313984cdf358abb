'use server';

import { eq } from 'drizzle-orm';
import { refresh } from 'next/cache';
import { redirect } from 'next/navigation';
import { byline, requireViewer, type Viewer } from '../account/viewer';
import { db, type Transaction } from '../db';
import { formAction } from '../forms/form-action';
import { Refusal } from '@/components/forms/result';
import { pubsub } from '../pubsub';
import { mayEdit } from './access';
import { createInput, deleteInput, updateInput } from './inputs';
import { Post } from './resource';
import { posts } from './schema';
import { takeStatus } from './status';

export const createPost = formAction(createInput, async ({ title, body, status }): Promise<void> => {
  const viewer = await requireViewer();
  const [post] = await db.transaction(async (tx) => {
    const { authorId } = await byline(tx, viewer);
    const values = { title, body, authorId, ...takeStatus(status) };
    const rows = await tx.insert(posts).values(values).returning();
    return pubsub.broadcast(Post(rows), 'created', { tx });
  });
  redirect(`/posts/${post!.id}`);
});

export const updatePost = formAction(updateInput, async (input): Promise<void> => {
  const { id, title, body, revision, overwrite } = input;
  const viewer = await requireViewer();
  await db.transaction(async (tx) => {
    const previous = await lockForEditing(tx, id, viewer);
    if (previous.title === title && previous.body === body) return;
    if (previous.revision !== (overwrite ?? revision)) {
      refresh(); // Sends the newer text with the refusal, in case the page is not live.
      throw new Refusal('A newer version was saved while you were writing.', 'revision');
    }
    const changes = { title, body, revision: previous.revision + 1 };
    const rows = await tx.update(posts).set(changes).where(eq(posts.id, id)).returning();
    await pubsub.broadcast(Post(rows), 'updated', { tx, previous });
  });
  redirect(`/posts/${id}`);
});

export const deletePost = formAction(deleteInput, async ({ id }): Promise<void> => {
  const viewer = await requireViewer();
  await db.transaction(async (tx) => {
    await lockForEditing(tx, id, viewer);
    const rows = await tx.delete(posts).where(eq(posts.id, id)).returning();
    await pubsub.broadcast(Post(rows), 'deleted', { tx });
  });
  redirect('/posts');
});

async function lockForEditing(tx: Transaction, id: string, viewer: Viewer) {
  const [post] = await tx.select().from(posts).where(eq(posts.id, id)).for('update');
  if (!post || !mayEdit(viewer, post)) throw new Refusal('This post was deleted, or is not yours to change.');
  return post;
}
