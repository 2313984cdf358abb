'use server';

import { APIError } from 'better-auth/api';
import { and, eq } from 'drizzle-orm';
import { redirect } from 'next/navigation';
import { after } from 'next/server';
import { z } from 'zod';
import { db } from '../db';
import { formAction } from '../forms/form-action';
import { Refusal } from '@/components/forms/result';
import { pubsub } from '../pubsub';
import { countAttempt, forgetAttempts } from './attempts';
import { getAuth } from './auth';
import { guestInput, signInInput, signUpInput } from './inputs';
import { User } from './resource';
import { accounts, sessions, users } from './schema';
import { getAuthToSignIn, signedInOrGuest } from './sign-in-auth';
import { getViewer } from './viewer';

export const continueAsGuest = formAction(guestInput, async ({ next }): Promise<void> => {
  await signedInOrGuest();
  redirect(next);
});

export const signIn = formAction(signInInput, async ({ next, ...body }): Promise<void> => {
  const { auth, headers } = await getAuthToSignIn();
  const guest = await guestOrNobody();
  await countAttempt(body.email);
  await auth.api.signInEmail({ body, headers }).catch((error: unknown) => {
    const wrong = error instanceof APIError && error.status === 'UNAUTHORIZED';
    throw wrong ? new Refusal('That email and password do not match an account.') : error;
  });
  await forgetAttempts(body.email);
  // After the response, so that the guest's other tabs have the new cookie when they render again.
  if (guest) after(() => pubsub.revoke({ viewer: guest.id }));
  redirect(next);
});

export const signUp = formAction(signUpInput, async ({ next, ...body }): Promise<void> => {
  const { auth, headers } = await getAuthToSignIn();
  const guest = await guestOrNobody();
  if (await db.$count(users, eq(users.email, body.email))) {
    throw new Refusal('That email already has an account. Sign in instead.', 'email');
  }
  if (guest) await registerGuest(guest.id, body, await (await auth.$context).password.hash(body.password));
  else await auth.api.signUpEmail({ body, headers });
  redirect(next);
});

export const signOut = formAction(z.object({}), async (): Promise<void> => {
  const { auth, headers } = await getAuth();
  const viewer = await getViewer();
  if (viewer) {
    await db.transaction(async (tx) => {
      await tx.delete(sessions).where(eq(sessions.id, viewer.sessionId));
      await pubsub.revoke({ session: viewer.sessionId }, { tx });
      // The first release's tickets name only the viewer.
      await pubsub.revoke({ viewer: viewer.id }, { tx });
    });
  }
  await auth.api.signOut({ headers });
  redirect('/posts');
});

async function guestOrNobody() {
  const viewer = await getViewer();
  if (viewer && !viewer.isAnonymous) throw new Refusal('You are already signed in. Sign out first.');
  return viewer;
}

/** The guest becomes a full user under the same id, so their posts and open tabs carry on. */
function registerGuest(id: string, { name, email }: { name: string; email: string }, hash: string) {
  return db.transaction(async (tx) => {
    const [user] = await tx
      .update(users)
      .set({ name, email, isAnonymous: false })
      .where(and(eq(users.id, id), eq(users.isAnonymous, true)))
      .returning();
    if (!user) throw new Refusal('This guest has already signed up. Reload the page.');
    await tx.insert(accounts).values({ userId: id, accountId: id, providerId: 'credential', password: hash });
    await pubsub.broadcast(User(user), 'renamed', { tx });
  });
}
