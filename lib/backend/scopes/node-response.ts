/**
 * Adds a request's tickets to a response of Node.js's own kind, as Express and the Pages Router have.
 *
 * Such a handler returns nothing: it calls `res.end`, and the headers go out at once. Making a ticket may need the
 * database. So the methods that would send are replaced, and their calls wait in a queue until the ticket is ready.
 */
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { TICKET_HEADER } from '../../shared/protocol/query-tickets.ts';
import type { LiveRequest } from './live-request.ts';
import {
  announceTicketsInBody,
  putTicketInHeader,
  type ResponseHeaders,
  setTicketHeader,
  takesTicketsInBody,
  ticketBytes,
} from './ticket-headers.ts';

type Method = (...args: unknown[]) => unknown;
type Sending = Record<'writeHead' | 'flushHeaders' | 'write' | 'end', Method>;

const headersOf = (response: ServerResponse): ResponseHeaders => ({
  get: (name) => response.getHeader(name)?.toString() ?? null,
  set: (name, value) => response.setHeader(name, value),
  delete: (name) => response.removeHeader(name),
});

/**
 * Call this just before the headers go out. Those of next.config or a middleware have replaced a route handler's by
 * then.
 */
export function keepTicketPrivate(response: ServerResponse): void {
  const headers = headersOf(response);
  const ticket = headers.get(TICKET_HEADER);
  if (ticket) setTicketHeader(headers, ticket);
}

/** Does what `writeHead` does, except that the headers can still be changed. */
function storeHead(response: ServerResponse, [status, ...rest]: unknown[]): void {
  response.statusCode = status as number;
  if (typeof rest[0] === 'string') response.statusMessage = rest[0];
  const headers = rest.find((each) => typeof each === 'object') ?? {};
  if (!Array.isArray(headers)) {
    for (const [name, value] of Object.entries(headers as OutgoingHttpHeaders))
      response.setHeader(name, value!);
    return;
  }
  // Names and values, in pairs or in one flat list. A name may come twice.
  const list = (Array.isArray(headers[0]) ? headers.flat() : headers) as string[];
  for (let at = 0; at < list.length; at += 2) response.removeHeader(list[at]!);
  for (let at = 0; at < list.length; at += 2) response.appendHeader(list[at]!, list[at + 1]!);
}

/**
 * `onError` hears of a held call that has thrown, since the handler that made the call has moved on.
 * Gives a function that resolves once no call is held.
 */
export function addTicketsTo(
  response: ServerResponse,
  request: LiveRequest,
  onError: (error: unknown) => void,
): () => Promise<unknown> {
  const sending = response as unknown as Sending;
  const { writeHead, flushHeaders, write, end } = sending;
  /** `unsent`: the handler has sent nothing. `held`: its calls are in the queue. `sending`: they go straight through. */
  let state: 'unsent' | 'held' | 'sending' = 'unsent';
  const queue: (() => unknown)[] = [];
  let hasEnded = false;
  let sent: Promise<unknown> = Promise.resolve();
  let hasTicketsInBody = false;

  async function release(): Promise<void> {
    const headers = headersOf(response);
    hasTicketsInBody = takesTicketsInBody(request, headers);
    // A handler that writes and ends in one go has run all its queries too.
    if (!hasTicketsInBody && !hasEnded) await nextTurn();
    const ticket = await (hasTicketsInBody ? undefined : request.headerTicket(hasEnded));
    // This comes first, since the Pages Router's `setHeader` does nothing while `headersSent` is true.
    Reflect.deleteProperty(response, 'headersSent');
    if (ticket) putTicketInHeader(headers, ticket);
    else announceTicketsInBody(headers);
    state = 'sending';
    for (const call of queue.splice(0)) call();
  }

  function fail(error: unknown): void {
    onError(error);
    response.destroy();
  }

  function send(call: () => unknown): unknown {
    if (state === 'sending') return call();
    queue.push(call);
    if (state === 'unsent') {
      state = 'held';
      // Express and Next.js look at this to learn whether the handler has answered.
      Object.defineProperty(response, 'headersSent', { value: true, configurable: true });
      sent = release().catch(fail);
    }
    return true;
  }

  sending.writeHead = (...args) => {
    if (state === 'sending') return writeHead.apply(response, args);
    storeHead(response, args);
    return response;
  };
  sending.flushHeaders = () => send(() => flushHeaders.call(response));
  sending.write = (...args) =>
    send(() => {
      const tickets = hasTicketsInBody ? request.takeTickets() : [];
      if (tickets.length > 0) write.call(response, ticketBytes(tickets));
      return write.apply(response, args);
    });
  sending.end = (...args) => {
    // tRPC ends a failed stream twice. A second write of tickets would be an uncaught error.
    if (hasEnded) return response;
    hasEnded = true;
    send(() => {
      if (!hasTicketsInBody) return end.apply(response, args);
      return request
        .lastTickets()
        .then((tickets) => {
          write.call(response, ticketBytes(tickets));
          end.apply(response, args);
        })
        .catch(fail);
    });
    return response;
  };
  return () => sent;
}
