import { eq } from 'drizzle-orm';
import { comments } from '../comments/schema';
import { db, type Transaction } from '../db';
import { posts } from '../posts/schema';
import { users } from './schema';

/** Keeps the user from adding posts or comments until the transaction ends. */
export const lockUser = (tx: Transaction, id: string) =>
  tx.select().from(users).where(eq(users.id, id)).for('update');

export async function deleteWriting(tx: Transaction, userId: string) {
  await tx.delete(comments).where(eq(comments.authorId, userId));
  await tx.delete(posts).where(eq(posts.authorId, userId));
}

/** A guest who signs in to an account brings their writing along. */
export async function adoptGuest(guestId: string, authorId: string) {
  await db.transaction(async (tx) => {
    await lockUser(tx, guestId);
    await tx.update(posts).set({ authorId }).where(eq(posts.authorId, guestId));
    await tx.update(comments).set({ authorId }).where(eq(comments.authorId, guestId));
  });
}
