import type { Server as HttpServer, RequestListener } from 'node:http';
import { Server } from 'socket.io';
import { insidesOf } from '../../lib/pubsub/create-pubsub.ts';
import { resolveLimits } from '../../lib/operator/limits.ts';
import type { PubSub } from '../../lib/pubsub/pubsub.ts';
import { DEFAULT_PATH } from '../../lib/wire/protocol.ts';
import { type Adapter, joinCluster } from './cluster.ts';
import { serveEndpoint } from './serve-endpoint.ts';
import { oversized } from '../../lib/relay/peer.ts';
import { Switchboard } from '../../lib/relay/switchboard.ts';
import { RELAY_LIMITS, type RelayLimits } from '../../lib/relay/limits.ts';
import { allowedOrigins } from '../../lib/relay/origins.ts';
import { serveSockets } from './sockets.ts';

export interface RelayOptions {
  /** Default `/_tidings`. */
  path?: string;
  /** Origins that may connect besides the server's own. Default: `TIDINGS_ORIGINS`. */
  origins?: readonly string[];
  /** The Socket.IO adapter that carries presence between relays. Default: the PostgreSQL one. */
  adapter?: Adapter;
  limits?: Partial<RelayLimits>;
  /** The bearer token for `<path>/metrics`, which is off without one. Default: `TIDINGS_METRICS_TOKEN`. */
  metricsToken?: string;
}

export interface Relay {
  /** Turns new sockets away and closes the open ones, which reconnect elsewhere. The HTTP server stays open. */
  close(): Promise<void>;
}

/** Serves the instance's log to browsers from this server. Add the server's own request listener first. */
export function attachRelay(httpServer: HttpServer, pubsub: PubSub, options: RelayOptions = {}): Relay {
  const { feed } = insidesOf(pubsub);
  const path = `/${(options.path ?? DEFAULT_PATH).replace(/^\/+|\/+$/g, '')}`;
  const limits = resolveLimits(RELAY_LIMITS, options.limits);
  const origins = allowedOrigins(options.origins);
  const metricsToken = options.metricsToken ?? process.env.TIDINGS_METRICS_TOKEN?.trim();
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= shutDown());
  const detach = feed.attach({ moved, close });

  const switchboard = new Switchboard(feed, limits);
  const { hub } = switchboard;

  const io = new Server(httpServer, {
    path,
    serveClient: false,
    // Next.js's hot reload upgrades connections on the same server.
    destroyUpgrade: false,
    cors: origins.length > 0 ? { origin: origins } : undefined,
    allowRequest: (request, decide) =>
      void switchboard.admit(request.headers, origins).then(
        () => decide(null, true),
        (error: Error) => decide(error.message, false),
      ),
    pingInterval: limits.heartbeatMs,
    pingTimeout: limits.heartbeatMs,
    // Room above the limit, so that a message a little over it is refused by name.
    maxHttpBufferSize: limits.messageBytes * 2,
  });
  // Node.js leaves an upgrading socket with no error listener, so a reset would end the process.
  httpServer.prependListener('upgrade', (_, socket) => socket.on('error', () => socket.destroy()));
  const closeSockets = serveSockets(io, switchboard, limits);
  let leaveCluster = joinCluster(io, feed, hub.presence, options.adapter);

  const endpoints = {
    metricsToken,
    unready: () => switchboard.unready(),
    metrics: () => switchboard.metrics(),
  };
  const [next] = httpServer.listeners('request') as RequestListener[];
  httpServer.removeAllListeners('request').on('request', (request, response) => {
    // Engine.IO answers a long poll that is far over the limit by itself, and tells nobody.
    if (request.method === 'POST' && request.url?.startsWith(`${path}/`))
      response.once(
        'finish',
        () => response.statusCode === 413 && hub.delivery.noteRefusal(oversized(limits)),
      );
    if (!serveEndpoint(request, response, path, endpoints)) next!(request, response);
  });

  async function shutDown(): Promise<void> {
    detach();
    closeSockets();
    await Promise.all([switchboard.close(), leaveCluster()]);
  }

  function moved(): void {
    if (options.adapter) return;
    leaveCluster().catch((error) =>
      feed.diagnostics.report('Presence could not leave the old database', error),
    );
    leaveCluster = joinCluster(io, feed, hub.presence);
  }

  return { close };
}
