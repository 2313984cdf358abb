import { and, ne, type SQL, sql } from 'drizzle-orm';
import { channel } from 'tidings';
import type { Transaction } from '../db';
import { pubsub } from '../pubsub';
import { Post, type Status } from './resource';
import { posts } from './schema';

/** The columns to set when a post takes a status. Only its first publication gives a post a new date. */
function takeStatus(status: Status) {
  if (status !== 'published') return { status };
  const now = new Date();
  // Earlier releases dated a post anew when it was withdrawn, so its last publication may be the older time.
  const listedAt = sql`case when ${posts.lastPublishedAt} is null then ${now.toISOString()}::timestamptz
    else least(${posts.listedAt}, ${posts.lastPublishedAt}) end`;
  return { status, listedAt, lastPublishedAt: now };
}

/** Gives a status to the posts that match, be they one or thousands. Gives them as they are, and as they were. */
export async function movePosts(tx: Transaction, matching: SQL | undefined, status: Status) {
  const previous = await tx
    .select()
    .from(posts)
    .where(and(matching, ne(posts.status, status)))
    .for('update');
  const locked = sql`${posts.id} = any(${sql.param(previous.map((post) => post.id))})`;
  const rows = await tx.update(posts).set(takeStatus(status)).where(locked).returning();

  // Readers' tickets end before any event of this transaction, so they never see one. Their pages render again and leave.
  const withdrawn = Post(previous.filter((post) => post.status === 'published'));
  await pubsub.revoke([withdrawn, channel(withdrawn, 'comments')], { tx });

  return { rows, previous };
}
