import { eq, lt, sql } from 'drizzle-orm';
import { db } from '../db';
import { Refusal } from '@/components/forms/result';
import { signInAttempts as attempts } from './schema';

const perMinute = 10;

/**
 * Slows password guessing. Better Auth's own limiter guards only its HTTP routes, and by an address that
 * a client can forge; this one counts by account, in the database, so it holds across servers.
 */
export async function countAttempt(email: string) {
  await db.delete(attempts).where(lt(attempts.since, sql`now() - interval '1 minute'`));
  const [attempt] = await db
    .insert(attempts)
    .values({ email })
    .onConflictDoUpdate({ target: attempts.email, set: { count: sql`${attempts.count} + 1` } })
    .returning();
  if (attempt!.count > perMinute) {
    throw new Refusal(
      `Too many attempts: the limit is ${perMinute} a minute. Wait a minute, then try again.`,
    );
  }
}

export const forgetAttempts = (email: string) => db.delete(attempts).where(eq(attempts.email, email));
