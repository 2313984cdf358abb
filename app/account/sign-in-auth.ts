import { getAuth } from './auth';
import { getViewer, type Viewer } from './viewer';

/**
 * Better Auth, with the headers for starting a session. A dead session's cookie is left out, since Better Auth would
 * answer it by deleting the cookie that it has just set.
 */
export async function getAuthToSignIn() {
  const viewer = await getViewer();
  const { auth, headers } = await getAuth();
  return { auth, viewer, headers: viewer ? headers : new Headers() };
}

/** The id of whoever is signed in, after signing in as a new guest if nobody is. */
export async function signedInOrGuest(): Promise<Viewer['id']> {
  const { auth, viewer, headers } = await getAuthToSignIn();
  return viewer?.id ?? (await auth.api.signInAnonymous({ headers })).user.id;
}
