import { randomBytes, randomInt, randomUUID } from 'node:crypto';
import { betterAuth } from 'better-auth';
import { drizzleAdapter } from 'better-auth/adapters/drizzle';
import { nextCookies } from 'better-auth/next-js';
import { anonymous } from 'better-auth/plugins/anonymous';
import { eq } from 'drizzle-orm';
import { cookies, headers } from 'next/headers';
import { db } from '../db';
import { settings } from '../db/schema';
import { limits, shortestPassword } from '@/components/forms/limits';
import { adoptGuest } from './authorship';
import { accounts, sessions, users, verifications } from './schema';

// Only server actions call Better Auth. Its HTTP routes are not mounted, so Next.js
// checks each request's origin, and the app runs under any host name.
function createAuth(secret: string, useSecureCookies: boolean) {
  return betterAuth({
    secret,
    baseURL: 'http://localhost', // Required, but used only by those routes.
    database: drizzleAdapter(db, {
      provider: 'pg',
      usePlural: true,
      schema: { users, sessions, accounts, verifications },
    }),
    emailAndPassword: {
      enabled: true,
      minPasswordLength: shortestPassword,
      maxPasswordLength: limits.password * 2, // It counts UTF-16 units.
    },
    // A page cannot set cookies while it renders, so a session has one long life and no renewal.
    session: { expiresIn: 365 * 24 * 60 * 60, disableSessionRefresh: true },
    advanced: { cookiePrefix: 'tidings', useSecureCookies, database: { generateId: () => randomUUID() } },
    logger: { level: 'error', log: (_level, message, cause) => console.error(cause ?? message) },
    plugins: [
      anonymous({
        generateName: () => `Guest ${randomInt(1000, 10_000)}`,
        onLinkAccount: ({ anonymousUser, newUser }) => adoptGuest(anonymousUser.user.id, newUser.user.id),
      }),
      nextCookies(),
    ],
  });
}

/** The first process to ask makes the secret; every other reads the same one. */
async function loadSecret() {
  const name = 'auth secret';
  await db
    .insert(settings)
    .values({ name, value: randomBytes(32).toString('base64url') })
    .onConflictDoNothing();
  const [secret] = await db.select().from(settings).where(eq(settings.name, name));
  return secret!.value;
}

const instances = new Map<boolean, ReturnType<typeof createAuth>>();

/** Better Auth, and the headers to call it with. Cookies are `Secure` when the request came over HTTPS. */
export async function getAuth() {
  const secure = (await headers()).get('x-forwarded-proto')?.startsWith('https') ?? false;
  const auth = instances.get(secure) ?? createAuth(await loadSecret(), secure);
  instances.set(secure, auth);
  // Unlike the request's header, cookies() includes what the running action has just set.
  return { auth, headers: new Headers({ cookie: (await cookies()).toString() }) };
}
