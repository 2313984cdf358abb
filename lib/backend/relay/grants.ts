/**
 * Turns a `follow` request into what it grants. The relay runs none of the app's access rules: the page that rendered
 * decided who may see what, and signed that into a ticket. So nothing that a request says may widen what its tickets say.
 * These checks need no query. Revocations are in the log, and catch-up.ts checks those.
 */
import { createHash } from 'node:crypto';
import type { FollowExtras, FollowRequest, Refusal } from '../../shared/protocol/protocol.ts';
import { tab } from '../../shared/resources/subject.ts';
import { type Guard, unseal, unsealTracked } from '../access/sealed.ts';
import { readTicket, type TicketClaims } from '../access/ticket.ts';
import type { Subscription } from './peer.ts';
import { EXPIRED } from './refusals.ts';

export type Grant = Omit<Subscription, 'peer' | 'id'>;

/** `channel` is there only if the ticket's signature was right. */
type RefusedGrant = Refusal & { channel?: string };

const TAB_ID_LENGTH = 22;

/** How far before a new ticket's position a resumed replay may start. Positions are microseconds, so this is 30 s. */
const MAX_RESUME_SPAN = 30_000_000;

/** A tab's id is a hash of a secret that only the tab holds, so knowing the id is not enough to listen to the tab. */
function grantForTab(tabSecret: string, since?: number): Grant {
  const id = createHash('sha256').update(tabSecret).digest('base64url').slice(0, TAB_ID_LENGTH);
  return { channel: tab(id), position: since, since, expires: Infinity };
}

/** Where the replay starts for a ticket that takes over from a held one. Undefined if the old ticket does not allow it. */
function resumeFor(
  { ticket, since }: NonNullable<FollowExtras['resume']>,
  claims: TicketClaims,
  secret: string,
): Grant['resume'] {
  const old = readTicket(ticket, secret);
  if (!old || old.expires <= Date.now()) return undefined;
  if (old.instance !== claims.instance || old.channel !== claims.channel || old.viewer !== claims.viewer)
    return undefined;
  // The old ticket granted nothing up to its position, and withheld the events in `skip`.
  const lastWithheld = old.position + Math.max(0, ...(old.skip ?? []));
  return { position: old.position, since: Math.max(since, lastWithheld, claims.position - MAX_RESUME_SPAN) };
}

/**
 * A tracked page issues tickets before it has finished reading, so their guard is on every table. If the request brings
 * that render's final ticket, the guard is replaced by what the page really read.
 */
function narrowGuards(guards: Guard[], pageTickets: string[], secret: string): Guard[] {
  const pages = pageTickets.flatMap((ticket) => {
    const tracked = readTicket(ticket, secret)?.tracked;
    return tracked ? unsealTracked(tracked, secret) : [];
  });
  return guards.flatMap((guard): Guard[] => {
    if (guard.page === undefined) return [guard];
    const page = pages.find(({ id }) => id === guard.page);
    if (!page) return [guard];
    return page.depends.map((dependency) => ({ ...dependency, guardsFrom: guard.guardsFrom }));
  });
}

export function grantFor(request: FollowRequest, instance: string, secret: string): Grant | RefusedGrant {
  const { since } = request;
  if (!('ticket' in request)) return grantForTab(request.tab, since);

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

  const grant: Grant = { channel, position, since: since ?? position, expires, viewer, presence, skip };
  if (claims.sealed) {
    const secrets = unseal(claims.sealed, secret);
    Object.assign(grant, secrets);
    // A cause names tables and rows, so the ticket must allow it and the client must ask for it.
    grant.explain = request.explain === true ? secrets.explain : undefined;
  }
  if (claims.tracked) {
    grant.tracked = unsealTracked(claims.tracked, secret);
    grant.depends = grant.tracked.depends;
  } else if (grant.depends && request.pages) {
    grant.depends = narrowGuards(grant.depends, request.pages, secret);
  }
  if (request.resume) grant.resume = resumeFor(request.resume, claims, secret);
  return grant;
}
