import { and, eq, isNotNull, or } from 'drizzle-orm';
import { notFound, redirect } from 'next/navigation';
import { users } from '../account/schema';
import { getViewer, isSignedIn, type Viewer } from '../account/viewer';
import { db } from '../db';
import type { Cursor } from '@/components/paging/paging';
import { selectPage } from '../db/select-page';
import { isId } from '../forms/inputs';
import { pubsub } from '../pubsub';
import { Post, type Status } from './resource';
import { posts } from './schema';

/** A post that this viewer may read: a published one, or their own. */
export async function findPost(id: string, viewer: Viewer | null) {
  if (!isId(id)) return null;
  const own = viewer && (await isSignedIn(viewer)) ? eq(posts.authorId, viewer.id) : undefined;
  const [post] = await db
    .select()
    .from(posts)
    .where(and(eq(posts.id, id), or(eq(posts.status, 'published'), own)));
  return post ?? null;
}

/** A post for a page to follow, or else the page's way out. */
export async function livePost(id: string) {
  if (!isId(id)) notFound();
  const viewer = await getViewer();
  const post = await pubsub.live(Post, () => findPost(id, viewer), {
    viewer: viewer?.id,
    presence: viewer ? { id: viewer.id, name: viewer.name } : undefined,
  });
  if (post) return post;
  // A draft that was never published looks like no post at all.
  const withdrawn = await db.$count(posts, and(eq(posts.id, id), isNotNull(posts.lastPublishedAt)));
  return withdrawn ? redirect(`/posts?withdrawn=${id}`) : notFound();
}

export async function nameOf(userId: string | null) {
  const [user] = isId(userId)
    ? await db.select({ name: users.name }).from(users).where(eq(users.id, userId))
    : [];
  return user?.name;
}

/** One author's published posts, or the viewer's own drafts or archive. */
export async function liveByAuthor(authorId: string, status: Status, cursor?: Cursor) {
  const viewer = await getViewer();
  const load = async () => {
    // An empty list still earns a ticket, so access is checked apart from the rows.
    if (status !== 'published' && !(viewer?.id === authorId && (await isSignedIn(viewer)))) notFound();
    const theirs = and(eq(posts.authorId, authorId), eq(posts.status, status));
    return selectPage(db.select().from(posts).$dynamic(), posts, theirs, cursor);
  };
  return pubsub.liveList(Post, ['author', authorId, status], load, { viewer: viewer?.id });
}
