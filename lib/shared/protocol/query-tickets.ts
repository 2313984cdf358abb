/**
 * How a live query's ticket travels with the response to its request. docs/protocol.md describes this too.
 *
 * The browser asks with `ASK_HEADER`. A request without it is answered as if Tidings were not there.
 *
 * - `route`: the response has one ticket, in `TICKET_HEADER`.
 * - `calls`: the request is a batch of tRPC calls, and each needs a ticket of its own. Headers have no room for that
 *   many, and a streamed batch sends its headers before any procedure has run. So the tickets go in the body, each
 *   between two `MARK` bytes, and `TICKET_HEADER` says `IN_BODY`. The code that asked takes them out again, so tRPC and
 *   its transformer see the body that they always did.
 */
import type { Ticket } from '../resources/live.ts';
import type { Explanation } from './progress.ts';

export const ASK_HEADER = 'x-tidings-live';
export const TICKET_HEADER = 'x-tidings-ticket';
export const IN_BODY = 'body';

/**
 * JSON escapes every control character, and UTF-8 uses this byte for nothing else. So it is never part of the body
 * itself.
 */
export const MARK = 0x1e;

export interface QueryTicket {
  /** Absent if the server could not make one. The browser then fetches again. */
  ticket?: Ticket;
  /** Where the browser finds the relay's route handler. */
  route?: string;
  about?: Explanation;
  /** The `callKey` of the tRPC call that it is for. A ticket with none is for all that the request read. */
  call?: string;
}

/**
 * Names a tRPC call by what both ends know of it. Two calls with one key get each other's tickets, which is only
 * slower.
 */
export function callKey(path: string, input: unknown): string {
  const text =
    JSON.stringify(input, (_, value: unknown) => (typeof value === 'bigint' ? `${value}` : value)) ?? '';
  let hash = 0;
  for (let at = 0; at < text.length; at++) hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0;
  return `${path} ${hash}`;
}

/** The procedures that a request of tRPC's calls, from an address such as `/api/trpc/task.list,user.me`. */
export const procedurePaths = (pathname: string) =>
  pathname.slice(pathname.lastIndexOf('/') + 1).split(/,|%2C/i);
