/**
 * A ticket lasts for hours, so a page could go on receiving long after its viewer has signed out. To prevent that, a
 * ticket is tied to the app's session. It ends when the session expires, is revoked, or is found inactive by a relay
 * (relay/session-checks.ts).
 */
import { createHash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { textOf } from '../../shared/resources/escape.ts';

export type SessionId = string | number | bigint;

export interface Session {
  id: SessionId;
  /** The session's tickets expire at this time at the latest. */
  expiresAt?: Date | number | null;
}

/** How Tidings learns of the app's sessions, so that a page stops receiving when its session ends. */
export interface SessionOptions {
  /**
   * The session of the current request, if it has one. Every ticket that the request issues is tied to it.
   * Under `liveRoute` it is given the request, always as a `Request`. Express and the Pages Router add their own `req`
   * and `res`. A Server Component has no request to give, so use Next.js's `headers()` there.
   * @example current: async (request) => sessionOf(request?.headers ?? (await headers()))
   */
  current(
    request?: Request,
    req?: IncomingMessage,
    res?: ServerResponse,
  ): Session | null | undefined | Promise<Session | null | undefined>;
  /**
   * Returns the ids of those sessions that have not ended. A relay calls it every `sessionCheckMs`. If you leave it
   * out, or the relay does not run your code, the pages render again at that interval instead.
   */
  active?(ids: string[]): Iterable<SessionId> | Promise<Iterable<SessionId>>;
}

export function checkSessionOptions(options: SessionOptions): SessionOptions {
  const isValid =
    typeof options?.current === 'function' &&
    (options.active === undefined || typeof options.active === 'function');
  if (!isValid) throw new TypeError('`session` takes the function current(), and optionally active(ids).');
  return options;
}

/** A session's id as text, so that 7 and '7' are the same session. */
export const sessionName = (id: SessionId) => textOf(id, "The session's id");

/** How a revocation names a session in the log. An id may be a secret, so the log holds only its digest. */
export const sessionTarget = (name: string) =>
  `session:${createHash('sha256').update(name).digest('base64url')}`;

/** When the session ends, in milliseconds since 1970. Infinity if it has no set end. */
export function expiryOf({ expiresAt }: Session): number {
  const time = expiresAt == null ? Infinity : new Date(expiresAt).getTime();
  if (Number.isNaN(time))
    throw new TypeError("A session's `expiresAt` must be a Date, or milliseconds since 1970.");
  return time;
}
