'use server';

import { and, desc, eq, inArray } from 'drizzle-orm';
import { refresh } from 'next/cache';
import { requireViewer } from '../account/viewer';
import { db } from '../db';
import { formAction } from '../forms/form-action';
import { Refusal } from '@/components/forms/result';
import { pubsub } from '../pubsub';
import { bulkInput, listInput, MAX_SELECTED, statusInput } from './inputs';
import { Post } from './resource';
import { posts } from './schema';
import { movePosts } from './status';

const events = { draft: 'unpublished', published: 'published', archived: 'archived' };

export const setStatus = formAction(statusInput, async ({ id, status }) => {
  const viewer = await requireViewer();
  const own = and(eq(posts.id, id), eq(posts.authorId, viewer.id));
  await db.transaction(async (tx) => {
    if (!(await tx.$count(posts, own)))
      throw new Refusal('This post was deleted, or is not yours to change.');
    const { rows, previous } = await movePosts(tx, own, status);
    await pubsub.broadcast(Post(rows), events[status], { tx, previous });
  });
  refresh(); // Withdrawing a post ends its author's tickets too. This sends new ones with the reply.
});

/** The ids of the viewer's posts with one status. "Select all" means these, and none that is saved later. */
export const listPostIds = formAction(listInput, async ({ status }) => {
  const viewer = await requireViewer();
  const rows = await db
    .select({ id: posts.id })
    .from(posts)
    .where(and(eq(posts.authorId, viewer.id), eq(posts.status, status)))
    .orderBy(desc(posts.listedAt))
    .limit(MAX_SELECTED);
  return rows.map(({ id }) => id);
});

/**
 * Moves or deletes many of the viewer's posts, and tells how many. It broadcasts nothing, so the pages concerned render
 * again.
 */
export const changePosts = formAction(bulkInput, async ({ ids, from, to }) => {
  const viewer = await requireViewer();
  const selected = and(eq(posts.authorId, viewer.id), eq(posts.status, from), inArray(posts.id, ids));
  const rows = await db.transaction(async (tx) =>
    to === 'deleted'
      ? tx.delete(posts).where(selected).returning({ id: posts.id })
      : (await movePosts(tx, selected, to)).rows,
  );
  if (rows.length === 0) throw new Refusal('Those posts have moved, or are not yours to change.');
  return { count: rows.length, to };
});
