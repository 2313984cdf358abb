/**
 * Signs a ticket's claims, and verifies them. A ticket's text is `payload.signature`: the claims as JSON in base64url,
 * and an HMAC-SHA-256 of that payload under the signing key, which the app and the relay share.
 */
import { createHmac, timingSafeEqual } from 'node:crypto';

/**
 * What a ticket says. Its holder can read this, and cannot change it. The names of the fields are a stored format
 * (docs/protocol.md).
 */
export interface TicketClaims {
  /** The ticket grants the events of this instance's `channel` that come after `position`. */
  instance: string;
  channel: string;
  position: number;
  /** Milliseconds since 1970. */
  expires: number;
  /** The name by which `revoke({ viewer })` finds the ticket. */
  viewer?: string;
  /** The identity to show to the channel's other followers, as devalue text. */
  presence?: string;
  /** Events to withhold because they are older than what the page rendered, as offsets from `position`. */
  skip?: number[];
  /** What the holder must not read: `Secrets` of sealed.ts, encrypted. */
  sealed?: string;
  /** What a tracked page read: `Tracked` of sealed.ts, compressed and encrypted. */
  tracked?: string;
}

const MAX_TICKET_LENGTH = 32_768;

const signatureOf = (payload: string, secret: string) =>
  createHmac('sha256', secret).update(payload).digest('base64url');

export function signTicket(claims: TicketClaims, secret: string): string {
  const payload = Buffer.from(JSON.stringify(claims)).toString('base64url');
  return `${payload}.${signatureOf(payload, secret)}`;
}

/**
 * The claims of a ticket that was signed with `secret`, or undefined for any other text. Anyone can send a relay any
 * text, so nothing is parsed until the signature has been verified. The caller checks the expiry and the instance.
 */
export function readTicket(ticket: string, secret: string): TicketClaims | undefined {
  const dot = ticket.indexOf('.');
  if (dot < 0 || ticket.length > MAX_TICKET_LENGTH) return undefined;
  const payload = ticket.slice(0, dot);
  const given = Buffer.from(ticket.slice(dot + 1));
  const expected = Buffer.from(signatureOf(payload, secret));
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined;
  return JSON.parse(Buffer.from(payload, 'base64url').toString()) as TicketClaims;
}
