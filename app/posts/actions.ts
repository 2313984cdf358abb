'use server';

import { randomUUID } from 'node:crypto';
import { and, eq } from 'drizzle-orm';
import { refresh } from 'next/cache';
import { redirect } from 'next/navigation';
import { z } from 'zod';
import { signedInOrGuest } from '../account/sign-in-auth';
import { byline, requireViewer, type Viewer } from '../account/viewer';
import { db, type Transaction } from '../db';
import { formAction } from '../forms/form-action';
import { idFor } from '../forms/request-key';
import { Refusal } from '@/components/forms/result';
import { pubsub } from '../pubsub';
import { mayEdit } from './access';
import { createInput, deleteInput, updateInput } from './inputs';
import { Post } from './resource';
import { posts } from './schema';
import { ownSample } from './seed';

export const createPost = formAction(createInput, async ({ requestKey, ...post }): Promise<void> => {
  const viewer = await requireViewer();
  const id = idFor(viewer.id, requestKey);
  await db.transaction(async (tx) =>
    insertPost(tx, { ...post, id, authorId: (await byline(tx, viewer)).authorId }),
  );
  redirect(`/posts/${id}`);
});

/** Opens the visitor's own copy of the sample post, which nobody else can change or delete. */
export const openSample = formAction(z.object({}), async (): Promise<void> => {
  const authorId = await signedInOrGuest();
  const [existing] = await db
    .select({ id: posts.id })
    .from(posts)
    .where(and(eq(posts.authorId, authorId), eq(posts.title, ownSample.title)))
    .limit(1);
  const id = existing?.id ?? randomUUID();
  if (!existing)
    await db.transaction((tx) => insertPost(tx, { ...ownSample, id, authorId, status: 'published' }));
  redirect(`/posts/${id}`);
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

/** Does nothing if the post exists, as it does when a request is sent again. */
async function insertPost(tx: Transaction, post: typeof posts.$inferInsert) {
  const now = new Date();
  const dates = { listedAt: now, lastPublishedAt: post.status === 'published' ? now : null };
  const rows = await tx
    .insert(posts)
    .values({ ...post, ...dates })
    .onConflictDoNothing()
    .returning();
  await pubsub.broadcast(Post(rows), 'created', { tx });
}

async function lockForEditing(tx: Transaction, id: string, viewer: Viewer) {
  const [post] = await tx.select().from(posts).where(eq(posts.id, id)).for('update');
  if (!post || !mayEdit(viewer, post)) throw new Refusal('This post was deleted, or is not yours to change.');
  return post;
}
