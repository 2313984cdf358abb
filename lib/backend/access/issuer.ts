/**
 * Issues tickets. A page has just decided what its viewer may see, and a ticket carries that decision to the relay.
 * The relay therefore needs no access rules of its own, and none of the app's code.
 *
 * A ticket passes through the browser, so it has three layers:
 *
 *   Ticket            plain fields for the browser's own use, which the relay does not trust
 *   └ claims          signed (ticket.ts): the holder can read them, and cannot change them
 *     └ sealed parts  encrypted (sealed.ts): the session and the dependencies, which only servers can read
 *
 * No server stores a ticket, so any relay can accept one. The price is that a ticket holds all that the relay must
 * know, so its size has to be bounded, and that ending one early takes an entry in the log (revoke.ts).
 */
import { serialise } from '../../shared/protocol/encode.ts';
import type { Ticket } from '../../shared/resources/live.ts';
import type { Dependency } from '../dependencies/dependencies.ts';
import { type Viewer, viewerName } from '../log/names.ts';
import type { Poller } from '../log/poller.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import { type Guard, keyedDigest, seal, sealTracked, type Secrets, type Tracked } from './sealed.ts';
import { expiryOf, sessionName, type Session, type SessionOptions } from './sessions.ts';
import { signingKey } from './signing-key.ts';
import { signTicket, type TicketClaims } from './ticket.ts';

export interface LiveOptions {
  /** Who the page is for, so that `revoke({ viewer })` can end the ticket. */
  viewer?: Viewer | null;
  /** What `usePresence` shows of this viewer to everyone who follows the channel. At most 2 KiB. */
  presence?: unknown;
}

/** What the caller puts in a ticket. The issuer adds the expiry, the session and the guards. */
export interface TicketContents extends LiveOptions {
  /** The ticket grants this channel's events after `position`. */
  channel: string;
  position: number;
  /** Events to withhold because they are older than the loaded data, as offsets from `position`. */
  skip?: number[];
  /** The changes that make the loaded data stale. */
  depends?: Dependency[];
  /** The name of the live page, if this is the page's own ticket. */
  page?: string;
  /** What that page read, if its queries were tracked. */
  tracked?: Tracked;
}

/** What a ticket takes from the HTTP request in which it is issued. */
export interface CurrentRequest {
  /** The dependencies of the live pages that the request is rendering. */
  guards(): Guard[];
  session(): ReturnType<SessionOptions['current']>;
}

const MAX_PRESENCE_BYTES = 2048;
/** Larger dependencies are widened to whole tables, because a relay refuses a ticket that is too long. */
const MAX_DEPENDS_BYTES = 12_000;

/** How many base64url characters of a digest are kept. */
const PAGE_DIGEST_LENGTH = 22;
const HOLDER_DIGEST_LENGTH = 11;

/** Issues the tickets of one instance. */
export class Issuer {
  constructor(
    private readonly instance: string,
    private readonly poller: Poller,
    private readonly limits: PubSubLimits,
    private readonly request: CurrentRequest,
  ) {}

  /**
   * The log's latest position. Read it before loading a ticket's data. In the other order, a change that commits
   * between the two reads would be neither in the data nor after the position, and the page would never show it.
   */
  async head(): Promise<number> {
    return (await this.poller.sequence()).head;
  }

  /**
   * The channel of a live page, which is the same for every render with these dependencies. The browser can read a
   * ticket's channel, so it is a digest that reveals neither the page's name nor its tables.
   */
  pageChannel(page: string, depends: Dependency[]): string {
    const digest = keyedDigest('page', JSON.stringify([page, depends]), this.#signingKey());
    return `page:${digest.toString('base64url').slice(0, PAGE_DIGEST_LENGTH)}`;
  }

  /** The current request's session, or null if it has none. */
  async session(): Promise<Session | null> {
    return (await this.request.session()) ?? null;
  }

  /** A caller that has already awaited `session()` passes the result as `knownSession`, null included. */
  async issue(contents: TicketContents, knownSession?: Session | null): Promise<Ticket> {
    const { channel, position, skip, page, tracked, viewer, presence } = contents;
    const session = knownSession === undefined ? await this.session() : knownSession;
    const secret = this.#signingKey();
    const depends = this.#dependenciesOf(contents);
    const secrets = secretsOf(depends, session, page);
    const claims: TicketClaims = {
      instance: this.instance,
      channel,
      position,
      expires: Math.min(Date.now() + this.limits.ticketLifeMs, session ? expiryOf(session) : Infinity),
      viewer: viewer == null ? undefined : viewerName(viewer),
      presence: presenceText(presence),
      skip,
      sealed: secrets && seal(secrets, secret),
      tracked: tracked && sealTracked(tracked, secret),
    };
    const ticket: Ticket = { ticket: signTicket(claims, secret), channel, position };

    // Tabs share a connection only if they are for the same person. `who` lets the browser compare that without
    // learning the session's id, which may be a secret.
    const holder = secrets?.session?.name ?? claims.viewer;
    if (holder) {
      ticket.who = keyedDigest('who', holder, secret).toString('base64url').slice(0, HOLDER_DIGEST_LENGTH);
    }

    // The browser shows the relay the tickets of these renders, so that the relay can narrow their guards.
    const guardingRenders = depends.flatMap((guard) => guard.page ?? []);
    if (guardingRenders.length > 0) ticket.pages = guardingRenders;
    return ticket;
  }

  /** The ticket's own dependencies, and the guards of the live pages in which it is issued. */
  #dependenciesOf({ depends = [], page }: TicketContents): Guard[] {
    // A guard holds back events, and a live page's own channel carries none.
    const guards = page === undefined ? this.request.guards() : [];
    const all: Guard[] = [...depends, ...guards];
    const isTooLarge = Buffer.byteLength(JSON.stringify(all)) > MAX_DEPENDS_BYTES;
    return isTooLarge ? all.map(widenToTable) : all;
  }

  /** Every caller has read `head()` first, which is how the poller learns the database's key. */
  #signingKey(): string {
    return signingKey(this.poller)!;
  }
}

/** Makes a dependency cover all of its table. That can cost needless renders, and never misses a change. */
const widenToTable = ({ channel, guardsFrom, page }: Guard): Guard => ({ channel, guardsFrom, page });

/** What goes in the claim `sealed`. Undefined if the ticket has nothing to hide. */
function secretsOf(depends: Guard[], session: Session | null, page: string | undefined): Secrets | undefined {
  if (depends.length === 0 && !session) return undefined;
  return {
    depends: depends.length > 0 ? depends : undefined,
    session: session ? { name: sessionName(session.id), seenAt: Date.now() } : undefined,
    page,
    explain: process.env.NODE_ENV === 'development' ? true : undefined,
  };
}

function presenceText(presence: unknown): string | undefined {
  if (presence == null) return undefined;
  const text = serialise(presence, 'presence');
  if (Buffer.byteLength(text) > MAX_PRESENCE_BYTES) {
    throw new RangeError(
      `\`presence\` is over the limit of ${MAX_PRESENCE_BYTES} bytes. Keep it to an id, a name and the like.`,
    );
  }
  return text;
}
