import type { Server as HttpServer, RequestListener } from 'node:http';
import { Server } from 'socket.io';
import { insidesOf } from '../../lib/next/create-pubsub.ts';
import { resolveLimits } from '../../lib/backend/operator/limits.ts';
import type { PubSub } from '../../lib/next/pubsub.ts';
import { DEFAULT_PATH } from '../../lib/shared/protocol/protocol.ts';
import { type Adapter, adapterBus } from './adapter-bus.ts';
import { serveEndpoint } from './serve-endpoint.ts';
import { oversized } from '../../lib/backend/relay/refusals.ts';
import { RelayServer } from '../../lib/backend/relay/relay-server.ts';
import { RELAY_LIMITS, type RelayLimits } from '../../lib/backend/relay/limits.ts';
import { allowedOrigins } from '../../lib/backend/relay/origins.ts';
import { serveSockets } from './sockets.ts';

export interface RelayOptions {
  /** Default `/_tidings`. */
  path?: string;
  /** Origins that may connect besides the server's own. Default: `TIDINGS_ORIGINS`. */
  origins?: readonly string[];
  /** A Socket.IO adapter to carry presence between relays, where PostgreSQL's `LISTEN` does not work. */
  adapter?: Adapter;
  limits?: Partial<RelayLimits>;
  /** The bearer token for `<path>/metrics`, which is off without one. Default: `TIDINGS_METRICS_TOKEN`. */
  metricsToken?: string;
}

export interface Relay {
  /** Turns new sockets away and closes the open ones, which reconnect elsewhere. The HTTP server stays open. */
  close(): Promise<void>;
}

/**
 * Serves the instance's log to browsers from this server. Add the server's own request listener first.
 * @example const relay = attachRelay(createServer(handler), pubsub);
 */
export function attachRelay(httpServer: HttpServer, pubsub: PubSub, options: RelayOptions = {}): Relay {
  const instance = insidesOf(pubsub);
  const barePath = (options.path ?? DEFAULT_PATH).replace(/^\/+|\/+$/g, '');
  const path = `/${barePath}`;
  const limits = resolveLimits(RELAY_LIMITS, options.limits);
  const origins = allowedOrigins(options.origins);
  const metricsToken = options.metricsToken ?? process.env.TIDINGS_METRICS_TOKEN?.trim();
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= shutDown());
  const detach = instance.attach({ close });

  const io = new Server(httpServer, {
    path,
    serveClient: false,
    // Engine.IO would otherwise destroy the upgrades on other paths, such as that of Next.js's hot reload.
    destroyUpgrade: false,
    cors: origins.length > 0 ? { origin: origins } : undefined,
    allowRequest(request, decide) {
      void relayServer.admit(request.headers, origins).then(
        () => {
          const refusal = relayServer.refusalIfFull();
          decide(refusal, refusal === undefined);
        },
        (error: Error) => decide(error.message, false),
      );
    },
    pingInterval: limits.heartbeatMs,
    pingTimeout: limits.heartbeatMs,
    // Engine.IO closes a connection without saying why. This leaves room for the relay to refuse, and name the limit.
    maxHttpBufferSize: limits.messageBytes * 2,
  });
  // Node.js leaves an upgrading socket with no error listener, so a reset would end the process.
  httpServer.prependListener('upgrade', (_, socket) => socket.on('error', () => socket.destroy()));
  const openBus = options.adapter ? adapterBus(io, instance, options.adapter) : undefined;
  const relayServer: RelayServer = new RelayServer(instance, limits, openBus);
  const closeSockets = serveSockets(io, relayServer, limits);

  const endpoints = {
    metricsToken,
    unready: () => relayServer.unready(),
    metrics: () => relayServer.metrics(),
  };
  // Socket.IO has replaced the server's request listeners with one that calls them. The endpoints go ahead of that one.
  const [socketIoListener] = httpServer.listeners('request') as RequestListener[];
  httpServer.removeAllListeners('request');
  httpServer.on('request', (request, response) => {
    // Engine.IO itself refuses a long-polling message that is far over the limit. The status is the only sign of that.
    if (request.method === 'POST' && request.url?.startsWith(`${path}/`)) {
      response.once('finish', () => {
        if (response.statusCode === 413) relayServer.noteRefusal(oversized(limits));
      });
    }
    const wasEndpoint = serveEndpoint(request, response, path, endpoints);
    if (!wasEndpoint) socketIoListener!(request, response);
  });

  async function shutDown(): Promise<void> {
    detach();
    closeSockets();
    await relayServer.close();
    await io.sockets.adapter.close();
  }

  return { close };
}
