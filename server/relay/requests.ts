import { createHash } from 'node:crypto';
import { tab } from '../../lib/core/subject.ts';
import { readTicket } from '../../lib/access/ticket.ts';
import { FOLLOW_BATCH, type FollowRequest, type Refusal } from '../../lib/wire/protocol.ts';
import type { Subscription } from './peer.ts';

export type Request =
  | { name: 'follow'; requests: FollowRequest[] }
  | { name: 'leave'; ids: number[] }
  | { name: 'sync'; id: number };

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

function isFollowRequest(value: unknown): value is FollowRequest {
  if (typeof value !== 'object' || value === null) return false;
  const { id, since, ticket, tab: secret } = value as Record<string, unknown>;
  const hasProof =
    'ticket' in value
      ? typeof ticket === 'string'
      : typeof secret === 'string' && /^[\w-]{32,64}$/.test(secret);
  return hasProof && isCount(id) && (since === undefined || isCount(since));
}

/** Checks a message from a socket. Gives undefined for anything that the protocol does not have. */
export function parseRequest(name: unknown, value: unknown): Request | undefined {
  if (name === 'sync') return isCount(value) ? { name, id: value } : undefined;
  if (!Array.isArray(value)) return undefined;
  if (name === 'leave') return value.every(isCount) ? { name, ids: value } : undefined;
  const valid = name === 'follow' && value.length <= FOLLOW_BATCH && value.every(isFollowRequest);
  return valid ? { name, requests: value } : undefined;
}

export const EXPIRED: Refusal = { reason: 'expired', detail: 'The ticket has expired (ticketLifeMs).' };
export const REVOKED: Refusal = { reason: 'revoked', detail: 'The ticket has been revoked.' };

export type Grant = Omit<Subscription, 'peer' | 'id'>;

/** What a request's ticket allows, as far as can be told without the log. */
export function grantFor(
  request: FollowRequest,
  instance: string,
  secret: string,
): Grant | (Refusal & { channel?: string }) {
  const { since } = request;
  if (!('ticket' in request)) {
    // Only the tab knows its secret, so knowing a tab's id is not enough to listen to it.
    const id = createHash('sha256').update(request.tab).digest('base64url').slice(0, 22);
    return { channel: tab(id), position: since, since, expires: Infinity };
  }
  const claims = readTicket(request.ticket, secret);
  if (!claims) {
    return {
      reason: 'invalid',
      detail:
        "The ticket's signature is wrong. The app and the relay must share a database and TIDINGS_SECRET.",
    };
  }
  const { channel, position, expires, viewer, presence, skip } = claims;
  if (claims.instance !== instance) {
    return {
      channel,
      reason: 'invalid',
      detail: `The ticket is from the instance "${claims.instance}", and this relay serves "${instance}".`,
    };
  }
  if (expires <= Date.now()) return { channel, ...EXPIRED };
  if (since !== undefined && since < position) {
    return { channel, reason: 'invalid', detail: 'The ticket grants nothing from before its position.' };
  }
  return { channel, position, since: since ?? position, expires, viewer, presence, skip };
}
