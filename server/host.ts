import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { closeDefaultDatabase } from '../lib/database/default-database.ts';
import { addressOf } from '../lib/database/pool.ts';
import { allInstances, createPubSub, insidesOf } from '../lib/pubsub/create-pubsub.ts';
import { messageOf } from '../lib/operator/diagnostics.ts';
import type { PubSub } from '../lib/pubsub/pubsub.ts';
import { DEFAULT_PATH } from '../lib/wire/protocol.ts';
import { type NextApp, startNextApp } from './next-app.ts';
import { attachRelay } from './relay/attach-relay.ts';
import { serveHealth } from './relay/endpoints.ts';

export interface HostOptions {
  command: 'dev' | 'start' | 'relay';
  port: number;
  hostname?: string;
  /** The instance whose log the relay serves. */
  name?: string;
  webpack?: boolean;
}

/** How long a shutdown waits for requests that are under way. */
const DRAIN_MS = 10_000;
/** Room for every page to reconnect at once after a restart. Node.js's default is 511. */
const BACKLOG = 4096;

async function listen(server: Server, { port, hostname }: HostOptions): Promise<number> {
  try {
    await once(server.listen(port, hostname, BACKLOG), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const busy = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const problem = busy
      ? 'is in use. Stop what is using it, or set PORT to another'
      : `cannot be opened: ${messageOf(error)}`;
    throw new Error(`Port ${port} ${problem}.`, { cause: error });
  }
}

async function openLog(pubsub: PubSub): Promise<void> {
  const { feed } = insidesOf(pubsub);
  const config = feed.database();
  try {
    await feed.sequence();
  } catch (error) {
    if (!config) throw error;
    throw new Error(
      `The database at ${addressOf(config)} cannot be used: ${messageOf(error)}. Check DATABASE_URL.`,
      { cause: error },
    );
  }
  if (!feed.key()) throw new Error('The table tidings.secret is empty. Set TIDINGS_SECRET.');
}

/** The browser puts the app's basePath before the relay's path, so that a proxy for that path carries both. */
function stripBasePath(request: IncomingMessage): void {
  const at = request.url?.indexOf(`${DEFAULT_PATH}/?EIO=`) ?? -1;
  if (at > 0 && request.url!.indexOf('?') > at) request.url = request.url!.slice(at);
}

/** Serves the relay, and Next.js beside it on the same port. Gives the port, and the function that drains. */
export async function startHost(options: HostOptions): Promise<{ port: number; stop(): Promise<void> }> {
  const { command, hostname, name, webpack } = options;
  let appStarted: (app: NextApp | undefined) => void;
  // The port is taken first, as the quickest thing to fail; early requests wait here.
  const starting = new Promise<NextApp | undefined>((resolve) => (appStarted = resolve));
  const server = createServer((request, response) => {
    // Once the relay is attached, it answers these before they come here.
    if (serveHealth(request, response, { path: DEFAULT_PATH, unready: () => 'starting' })) return;
    void starting.then((app) =>
      app ? app.request(request, response) : response.writeHead(404).end('Not found\n'),
    );
  });
  const port = await listen(server, options);

  const pubsub = createPubSub({ name });
  await openLog(pubsub);
  const app =
    command === 'relay' ? undefined : await startNextApp({ dev: command === 'dev', port, hostname, webpack });
  const relay = attachRelay(server, pubsub);
  server.prependListener('request', stripBasePath).prependListener('upgrade', stripBasePath);
  server.on('upgrade', (request, socket, head) => {
    if (request.url?.startsWith(`${DEFAULT_PATH}/`)) return;
    if (app) app.upgrade(request, socket, head);
    else socket.destroy();
  });
  appStarted!(app);

  let active = 0;
  server.prependListener('request', (_, response) => {
    active++;
    // A kept-alive connection would go on bringing requests to a server that is draining.
    if (!server.listening) response.setHeader('connection', 'close');
    response.once('close', () => --active === 0 && server.emit('idle'));
  });

  async function stop(): Promise<void> {
    // Sockets go first, so that no page asks a closing server to render.
    await relay.close();
    server.close();
    const patience = AbortSignal.timeout(command === 'dev' ? 0 : DRAIN_MS);
    if (active > 0)
      await once(server, 'idle', { signal: patience }).catch(() =>
        console.error('Some requests did not finish.'),
      );
    await app?.close();
    await Promise.all(allInstances().map((instance) => instance.close()));
    await closeDefaultDatabase();
  }
  return { port, stop };
}
