import { once } from 'node:events';
import { createServer } from 'node:http';
import { pipeline, Readable } from 'node:stream';
import { io } from 'socket.io-client';
import { createClient } from 'tidings/client';
import { attachRelay } from 'tidings/relay';
import { expect, onTestFinished, vi } from 'vitest';

/** A relay on a loopback port, closed after the test. */
export async function startRelay(pubsub, { port = 0, ...options } = {}) {
  const server = createServer((_, response) => response.end('the app'));
  const relay = attachRelay(server, pubsub, options);
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const close = async () => {
    await relay.close();
    server.close().closeAllConnections();
  };
  onTestFinished(close);
  port = server.address().port;
  return { url: `http://127.0.0.1:${port}`, port, relay, close };
}

/** `pubsub.routes` on a loopback port, served as Next.js would. */
export async function startRoutes(pubsub, { port = 0, limits = {} } = {}) {
  for (const [name, value] of Object.entries(limits))
    vi.stubEnv(`TIDINGS_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`, `${value}`);
  const server = createServer(async (request, response) => {
    const { method, headers } = request;
    const body = method === 'POST' ? Readable.toWeb(request) : undefined;
    const answer = await pubsub.routes[method](
      new Request(`http://localhost${request.url}`, { method, headers, body, duplex: 'half' }),
    ).catch(() => Response.error());
    if (answer.type === 'error') return response.destroy();
    response.writeHead(answer.status, Object.fromEntries(answer.headers));
    pipeline(answer.body ? Readable.fromWeb(answer.body) : [], response, () => {});
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const close = async () => server.close().closeAllConnections();
  onTestFinished(close);
  port = server.address().port;
  return { url: `http://127.0.0.1:${port}`, port, close };
}

/** The two transports. A test that runs over both shows that they behave alike. */
export const TRANSPORTS = {
  'Socket.IO': { startRelay, connect },
  'a route': {
    startRelay: startRoutes,
    connect: (url, options?) => connect(url, { route: '/api/tidings', ...options }),
  },
};

/** A client that reconnects quickly, and is closed after the test. */
export function connect(url, { socket, ...options } = {}) {
  const client = createClient({
    url,
    ...options,
    socket: { reconnectionDelay: 20, reconnectionDelayMax: 100, ...socket },
  });
  onTestFinished(() => client.close());
  return client;
}

/** Follows a ticket and records all that arrives. `decided` resolves to `'live'`, or to the refusal. */
export function record(client, live, since?) {
  const seen = {
    messages: [],
    stale: [],
    presence: [],
    refusal: undefined,
    stop: undefined,
    decided: undefined,
  };
  seen.decided = new Promise((decide) => {
    const observer = {
      onMessage: (message) => seen.messages.push(message),
      onStale: (stale) => seen.stale.push(stale),
      onPresence(identities) {
        seen.presence = identities;
      },
      onLive: () => decide('live'),
      onRefused(refusal) {
        seen.refusal = refusal;
        decide(refusal);
      },
    };
    seen.stop = client.follow(live, observer, since);
  });
  return seen;
}

/** Like `record`, and waits until it is live. */
export async function follow(client, live) {
  const seen = record(client, live);
  expect(await seen.decided).toBe('live');
  return seen;
}

/**
 * A plain Socket.IO socket, for sending what the real client never would. `frames` has every message that it has
 * received, and `next(name)` resolves to the arguments of the next message with that name.
 */
export async function rawSocket(url, options = {}) {
  const socket = io(url, {
    path: '/_tidings',
    transports: ['websocket'],
    forceNew: true,
    reconnection: false,
    ...options,
  });
  onTestFinished(() => void socket.close());
  const frames = [];
  socket.onAny((...frame) => frames.push(frame));
  await new Promise((resolve, reject) => socket.on('connect', resolve).on('connect_error', reject));
  return Object.assign(socket, {
    frames,
    next: (name) => new Promise((resolve) => socket.once(name, (...args) => resolve(args))),
  });
}
