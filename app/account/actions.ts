'use server';

import { eq } from 'drizzle-orm';
import { redirect } from 'next/navigation';
import { z } from 'zod';
import { db } from '../db';
import { formAction } from '../forms/form-action';
import { pubsub } from '../pubsub';
import { getAuth } from './auth';
import { deleteWriting, lockUser } from './authorship';
import { renameInput } from './inputs';
import { User } from './resource';
import { users } from './schema';
import { requireViewer } from './viewer';

export const rename = formAction(renameInput, async ({ name }) => {
  const { id } = await requireViewer();
  await db.transaction(async (tx) => {
    const rows = await tx.update(users).set({ name }).where(eq(users.id, id)).returning();
    await pubsub.broadcast(User(rows), 'renamed', { tx });
  });
});

export const deleteAccount = formAction(z.object({}), async (): Promise<void> => {
  const { id } = await requireViewer();
  await db.transaction(async (tx) => {
    await lockUser(tx, id);
    await deleteWriting(tx, id);
    await tx.delete(users).where(eq(users.id, id));
    await pubsub.revoke({ viewer: id }, { tx });
  });
  const { auth, headers } = await getAuth();
  await auth.api.signOut({ headers });
  redirect('/posts');
});
