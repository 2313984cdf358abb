/** Adds a request's tickets to the `Response` that its handler has returned. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { LiveRequest } from './live-request.ts';
import {
  announceTicketsInBody,
  putTicketInHeader,
  takesTicketsInBody,
  ticketBytes,
} from './ticket-headers.ts';

/** A stream that never waits would otherwise be read for ever. */
const MAX_READY_CHUNKS = 1000;

/**
 * Every body is a stream, but that of `Response.json()` is all there, while another may run queries as it is read. They
 * are told apart by reading for one turn of the event loop. Gives a body with the same bytes.
 */
async function readIfComplete(body: ReadableStream<Uint8Array>) {
  const reader = body.getReader();
  const chunks: Uint8Array[] = [];
  const turn = nextTurn(undefined);
  let reading = reader.read();
  while (chunks.length < MAX_READY_CHUNKS) {
    // A stream that fails does so again below, where the server reads it as it would have.
    const read = await Promise.race([reading, turn]).catch(() => undefined);
    if (!read) break;
    if (read.done) return { isComplete: true, body: Buffer.concat(chunks) };
    chunks.push(read.value);
    reading = reader.read();
  }
  const rest = new ReadableStream<Uint8Array>({
    start: (output) => chunks.forEach((chunk) => output.enqueue(chunk)),
    async pull(output) {
      const { done, value } = await reading;
      if (done) return output.close();
      output.enqueue(value);
      reading = reader.read();
      reading.catch(() => {});
    },
    cancel: (reason) => reader.cancel(reason),
  });
  return { isComplete: false, body: rest };
}

function ticketInserter(request: LiveRequest): TransformStream<Uint8Array, Uint8Array> {
  return new TransformStream({
    transform(chunk, output) {
      const tickets = request.takeTickets();
      if (tickets.length > 0) output.enqueue(ticketBytes(tickets));
      output.enqueue(chunk);
    },
    async flush(output) {
      const tickets = await request.lastTickets();
      if (tickets.length > 0) output.enqueue(ticketBytes(tickets));
    },
  });
}

export async function withTickets(request: LiveRequest, response: Response): Promise<Response> {
  const { status, statusText, body } = response;
  // `Response.error()` and a WebSocket's upgrade cannot be copied.
  if (status < 200) return response;
  // A copy, since the headers of a redirect, or of what `fetch` gave, cannot be changed.
  const headers = new Headers(response.headers);
  if (body && takesTicketsInBody(request, headers)) {
    announceTicketsInBody(headers);
    return new Response(body.pipeThrough(ticketInserter(request)), { status, statusText, headers });
  }
  const read = body ? await readIfComplete(body) : { isComplete: true, body };
  putTicketInHeader(headers, await request.headerTicket(read.isComplete));
  return new Response(read.body, { status, statusText, headers });
}
