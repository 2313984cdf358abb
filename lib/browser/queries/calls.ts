/** The tRPC calls that live queries are waiting for, and the tickets that come for them in a response's body. */
import { MARK, procedurePaths, type QueryTicket } from '../../shared/protocol/query-tickets.ts';
import type { Load } from './load.ts';

export interface Call {
  path: string;
  /** Its `callKey`. */
  key: string;
  loads: Load[];
}

export const callsUnderWay = new Set<Call>();

/** The calls that a request to this address may carry. */
export function callsTo({ pathname }: URL): Call[] {
  const paths = procedurePaths(pathname);
  return [...callsUnderWay].filter(({ path }) => paths.includes(path));
}

/** Passes on a body's own bytes, and gives each ticket between two marks to `onTicket`. */
function ticketRemover(onTicket: (ticket: QueryTicket) => void) {
  const decoder = new TextDecoder();
  /** The text so far of the ticket that is being read. */
  let ticket: string | undefined;
  return new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, output) {
      for (let start = 0; start < chunk.length;) {
        const mark = chunk.indexOf(MARK, start);
        const part = chunk.subarray(start, mark < 0 ? undefined : mark);
        start += part.length + 1;
        if (ticket !== undefined) ticket += decoder.decode(part, { stream: true });
        else if (part.length > 0) output.enqueue(part);
        if (mark < 0) break;
        if (ticket) onTicket(JSON.parse(ticket) as QueryTicket);
        ticket = ticket === undefined ? '' : undefined;
      }
    },
  });
}

/** Gives each call its tickets as they arrive, and returns the response that tRPC expects. */
export function takeTicketsFromBody(response: Response, calls: Call[], origin: string): Response {
  const served = new Set<Call>();
  const unclaimed: QueryTicket[] = [];
  const give = (call: Call, ticket: QueryTicket) =>
    call.loads.forEach((load) => load.add({ ...ticket, origin }));

  function onTicket(ticket: QueryTicket) {
    const owners = calls.filter(({ key }) => key === ticket.call);
    if (owners.length === 0) unclaimed.push(ticket);
    for (const call of owners) {
      served.add(call);
      give(call, ticket);
    }
  }

  // A call has no ticket of its own if it never reached `liveProcedure`, or if a transformer has changed its input.
  function onEnd() {
    for (const call of calls.filter((each) => !served.has(each))) {
      for (const ticket of unclaimed)
        if (ticket.call === undefined || ticket.call.startsWith(`${call.path} `)) give(call, ticket);
    }
  }

  // Our branch is read to the end, even if tRPC stops reading its own. A body that breaks off fails for tRPC too.
  const [readable, ours] = response.body!.pipeThrough(ticketRemover(onTicket)).tee();
  const ended = ours.pipeTo(new WritableStream()).then(onEnd, onEnd);
  for (const load of calls.flatMap(({ loads }) => loads)) load.streams.push(ended);
  return Object.defineProperty(new Response(readable, response), 'url', { value: response.url });
}
