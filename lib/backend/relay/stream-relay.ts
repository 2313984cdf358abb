/**
 * The relay over plain HTTP, for a Next.js route handler, which cannot accept a WebSocket.
 *
 * A browser's first POST is answered with a response that stays open, and carries the relay's messages. Its first line
 * gives the stream an id. The browser sends its later messages as short POSTs that name that id. A stream lives in one
 * process, so a POST that reaches another process gets a 410, and the browser opens a new stream.
 */
import { randomUUID } from 'node:crypto';
import { resolveLimits } from '../operator/limits.ts';
import { PROTOCOL, type StreamHeading, type StreamRequest } from '../../shared/protocol/protocol.ts';
import { answer, type Answer } from './endpoints.ts';
import type { InstanceParts } from './instance-parts.ts';
import { RELAY_LIMITS } from './limits.ts';
import { allowedOrigins } from './origins.ts';
import type { Peer } from './peer.ts';
import { oversized } from './refusals.ts';
import { ForbiddenOriginError, RelayServer } from './relay-server.ts';
import { StreamConnection } from './stream-connection.ts';

const STREAM_HEADERS = {
  'content-type': 'application/x-ndjson; charset=utf-8',
  // These keep Next.js's compression, and nginx, from holding lines back.
  'cache-control': 'no-store, no-transform',
  'x-accel-buffering': 'no',
};

export const toResponse = ({ text, ...init }: Answer) => new Response(text, init);

const errorResponse = (status: number, text: string) => toResponse(answer(status, `${text}\n`));

/** The text of a request, or undefined as soon as it is over the limit. */
async function readBody({ body }: Request, maxBytes: number): Promise<string | undefined> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length;
    if (bytes > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function parseBody(text: string): StreamRequest | undefined {
  try {
    const body = JSON.parse(text) as StreamRequest;
    return body.messages.every(Array.isArray) ? body : undefined;
  } catch {
    return undefined;
  }
}

export class StreamRelay {
  readonly relayServer: RelayServer;
  readonly #limits = resolveLimits(RELAY_LIMITS);
  readonly #origins = allowedOrigins();
  readonly #peersByStream = new Map<string, Peer>();
  readonly #detach: () => void;
  #closing?: Promise<void>;

  constructor(instance: InstanceParts) {
    this.#detach = instance.attach(this);
    this.relayServer = new RelayServer(instance, this.#limits);
  }

  async post(request: Request): Promise<Response> {
    const { relayServer } = this;
    try {
      await relayServer.admit(Object.fromEntries(request.headers), this.#origins);
    } catch (error) {
      return errorResponse(error instanceof ForbiddenOriginError ? 403 : 503, (error as Error).message);
    }
    const text = await readBody(request, this.#limits.messageBytes);
    if (text === undefined) {
      const refusal = oversized(this.#limits);
      relayServer.noteRefusal(refusal);
      return errorResponse(413, refusal.detail);
    }
    const body = parseBody(text);
    if (!body) return errorResponse(400, 'The body must be JSON, as in { "messages": [["sync", 1]] }.');
    // The relay may have closed while the body was being read.
    if (relayServer.closed) return errorResponse(503, 'The relay is draining.');
    if (body.stream === undefined) return this.#openStream(body.messages, request.signal);

    const peer = this.#peersByStream.get(body.stream);
    if (!peer) return errorResponse(410, 'That stream is not open in this process. Open another.');
    this.#receive(peer, body.messages);
    return new Response(null, { status: 204 });
  }

  close(): Promise<void> {
    this.#detach();
    return (this.#closing ??= this.relayServer.close());
  }

  #openStream(messages: StreamRequest['messages'], clientGone: AbortSignal): Response {
    const { relayServer } = this;
    const refusal = relayServer.refusalIfFull();
    if (refusal) return errorResponse(503, refusal);

    const { heartbeatMs } = this.#limits;
    const id = randomUUID();
    const connection = new StreamConnection(heartbeatMs, () => {
      this.#peersByStream.delete(id);
      relayServer.forget(peer);
    });
    const peer = relayServer.newPeer(connection);
    this.#peersByStream.set(id, peer);
    const heading: StreamHeading = ['stream', id, heartbeatMs];
    connection.write({ text: JSON.stringify(heading), bytes: 0 });
    relayServer.greet(peer, PROTOCOL);
    if (clientGone.aborted) connection.close();
    else clientGone.addEventListener('abort', () => connection.close());
    this.#receive(peer, messages);
    return new Response(connection.body, { headers: STREAM_HEADERS });
  }

  #receive(peer: Peer, messages: StreamRequest['messages']): void {
    for (const [name, value] of messages) {
      // Only the rate is counted here. The size of the whole body has been checked.
      peer.countMessage(0);
      this.relayServer.receive(peer, name, value);
    }
  }
}
