import { and, gt, inArray } from 'drizzle-orm';
import { cache } from 'react';
import { db } from '../db';
import { getAuth } from './auth';
import { sessions } from './schema';

/** The session and user of this request, or null. */
export const findSession = cache(async () => {
  const { auth, headers } = await getAuth();
  return auth.api.getSession({ headers });
});

export const currentSession = async () => (await findSession())?.session;

export async function activeSessions(ids: string[]) {
  const rows = await db
    .select({ id: sessions.id })
    .from(sessions)
    .where(and(inArray(sessions.id, ids), gt(sessions.expiresAt, new Date())));
  return rows.map(({ id }) => id);
}
