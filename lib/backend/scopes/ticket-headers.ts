/** What a response gains and loses when it carries tickets, whichever kind of server sends it. */
import { IN_BODY, MARK, type QueryTicket, TICKET_HEADER } from '../../shared/protocol/query-tickets.ts';
import type { LiveRequest } from './live-request.ts';

export type ResponseHeaders = Pick<Headers, 'get' | 'set' | 'delete'>;

/** By these, a CDN would keep a response whatever its `Cache-Control` says. */
const CACHE_HEADERS = [
  'cdn-cache-control',
  'cloudflare-cdn-cache-control',
  'netlify-cdn-cache-control',
  'vercel-cdn-cache-control',
  'surrogate-control',
  'x-accel-expires',
  'expires',
];

/** In development a ticket comes with an explanation, which is left out of a header that would pass this. */
const MAX_EXPLAINED_HEADER = 8000;

/** JSON in plain ASCII, since a header can hold nothing else. */
const asciiJson = (value: unknown) =>
  JSON.stringify(value).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** A ticket is one viewer's and one moment's, so no cache may keep it. */
export function setTicketHeader(headers: ResponseHeaders, value: string): void {
  headers.set(TICKET_HEADER, value);
  headers.set('cache-control', 'private, no-store');
  for (const name of CACHE_HEADERS) headers.delete(name);
  // A page on another origin can read only the headers that are named here. Whether it may read at all is the app's to say.
  const exposed = headers.get('access-control-expose-headers');
  if (exposed?.includes(TICKET_HEADER)) return;
  headers.set('access-control-expose-headers', exposed ? `${exposed}, ${TICKET_HEADER}` : TICKET_HEADER);
}

export function putTicketInHeader(headers: ResponseHeaders, ticket: QueryTicket): void {
  const explained = asciiJson(ticket);
  const fits = explained.length <= MAX_EXPLAINED_HEADER;
  setTicketHeader(headers, fits ? explained : asciiJson({ ...ticket, about: undefined }));
}

/** Tickets can go only in a body that is JSON, and that the handler has not compressed. */
export const takesTicketsInBody = (request: LiveRequest, headers: ResponseHeaders) =>
  request.start.isBatch && /json/.test(headers.get('content-type') ?? '') && !headers.get('content-encoding');

export function announceTicketsInBody(headers: ResponseHeaders): void {
  setTicketHeader(headers, IN_BODY);
  headers.delete('content-length');
}

/** The bytes that carry these tickets in a body. */
export function ticketBytes(tickets: QueryTicket[]): Buffer {
  const mark = String.fromCharCode(MARK);
  return Buffer.from(tickets.map((ticket) => mark + JSON.stringify(ticket) + mark).join(''));
}
