import { eq } from 'drizzle-orm';
import { redirect } from 'next/navigation';
import { cache } from 'react';
import { db, type Transaction } from '../db';
import { Refusal } from '@/components/forms/result';
import { pubsub } from '../pubsub';
import { User } from './resource';
import { sessions, users } from './schema';
import { findSession } from './sessions';

export interface Viewer {
  id: string;
  name: string;
  email: string;
  isAnonymous: boolean;
  sessionId: string;
}

const signedOut = () => new Refusal('You are signed out. Sign in, then try again.');

/** Who is making this request, or null. */
export const getViewer = cache(async (): Promise<Viewer | null> => {
  const found = await findSession();
  if (!found) return null;
  const { id, name, email, isAnonymous } = found.user;
  return { id, name, email, isAnonymous: Boolean(isAnonymous), sessionId: found.session.id };
});

/** For an action: the viewer, or a refusal. */
export async function requireViewer() {
  const viewer = await getViewer();
  if (!viewer) throw signedOut();
  return viewer;
}

/** For a page: the viewer, or a visit to the sign-in page that comes back to `path`. */
export async function viewerOrSignIn(path: string) {
  return (await getViewer()) ?? redirect(`/account/sign-in?next=${encodeURIComponent(path)}`);
}

/**
 * Asked again inside a `load`, after the log position is read. Otherwise a sign-out just after
 * `getViewer` would come before the page's ticket, and its revocation would miss it.
 */
export const isSignedIn = async (viewer: Viewer) =>
  (await db.$count(sessions, eq(sessions.id, viewer.sessionId))) > 0;

/** The author of something new. The lock makes a rename or an account's deletion wait, and include it. */
export async function byline(tx: Transaction, viewer: Viewer) {
  const [author] = await tx
    .select({ authorId: users.id, authorName: users.name })
    .from(users)
    .where(eq(users.id, viewer.id))
    .for('share');
  if (!author) throw signedOut();
  return author;
}

export async function liveUser() {
  const viewer = await getViewer();
  if (!viewer) return null;
  const load = async () => {
    const [user] = await db.select().from(users).where(eq(users.id, viewer.id));
    return user && (await isSignedIn(viewer)) ? user : null;
  };
  return pubsub.live(User, load, { viewer: viewer.id });
}
