// The HTTP server of `tidings dev`, `tidings start` and `tidings relay`.
//
// `next start` has no place for a WebSocket server, so this one owns the port. It hands the relay's path to the relay,
// and everything else to Next.js. It starts in the order in which things fail soonest: the port, the database, and then
// Next.js. It shuts down so that the requests under way can finish: the relay, the port, the app, and the database last.
import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { closeDefaultDatabase } from '../lib/backend/database/default-database.ts';
import { allInstances } from '../lib/next/create-pubsub.ts';
import { messageOf } from '../lib/backend/operator/diagnostics.ts';
import { HostRelay, isForRelay } from './host-relay.ts';
import { expireStoredPages, type NextApp, startNextApp } from './next-app.ts';

export interface HostOptions {
  command: 'dev' | 'start' | 'relay';
  port: number;
  hostname?: string;
  /** The instance whose log the relay serves. */
  name?: string;
  webpack?: boolean;
  turbopack?: boolean;
}

/** How long a shutdown waits for requests that are under way. */
const DRAIN_MS = 10_000;
/**
 * How many connections may wait to be accepted. Every page reconnects at once after a restart, and Node.js's default is
 * 511.
 */
const BACKLOG = 4096;

async function listen(server: Server, { port, hostname }: HostOptions): Promise<number> {
  try {
    await once(server.listen(port, hostname, BACKLOG), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const isInUse = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const problem = isInUse
      ? 'is in use. Stop what is using it, or set PORT to another'
      : `cannot be opened: ${messageOf(error)}`;
    throw new Error(`Port ${port} ${problem}.`, { cause: error });
  }
}

/**
 * Returns a function to call with each of the app's responses. When one ends, it tries to expire the static pages that
 * were stored before this process started. That can succeed only once a request has made Next.js set up its caches.
 */
function storedPageExpiry(instance: string | undefined): (response: ServerResponse) => void {
  let isFinished = false;
  async function attempt(): Promise<void> {
    try {
      if (await expireStoredPages(instance)) isFinished = true;
    } catch (error) {
      isFinished = true;
      console.error(`tidings: Stored pages could not be expired: ${messageOf(error)}`);
    }
  }
  return (response) => {
    if (!isFinished) response.once('close', attempt);
  };
}

/** Resolves once the host is serving, to its port and to the function that shuts it down. */
export async function startHost(options: HostOptions): Promise<{ port: number; stop(): Promise<void> }> {
  const { command, hostname, name, webpack, turbopack } = options;
  let markStarted!: (app: NextApp | undefined) => void;
  /** Requests that arrive during start-up wait for this. A relay on its own has no app. */
  const started = new Promise<NextApp | undefined>((resolve) => {
    markStarted = resolve;
  });
  const relay = new HostRelay(name);
  const expireStoredPagesAfter = command === 'start' ? storedPageExpiry(name) : undefined;
  /** The app's requests that are under way. The server emits our own event `idle` when the last of them ends. */
  let activeRequests = 0;

  const server = createServer((request, response) => {
    // A kept-alive connection would go on bringing requests to a server that is draining.
    if (!server.listening) response.setHeader('connection', 'close');
    if (isForRelay(request)) return relay.request(request, response);
    activeRequests++;
    expireStoredPagesAfter?.(response);
    response.once('close', () => {
      activeRequests--;
      if (activeRequests === 0) server.emit('idle');
    });
    void started.then((app) => {
      if (app) app.request(request, response);
      else response.writeHead(404).end('Not found\n');
    });
  });
  server.on('upgrade', (request, socket, head) => {
    if (isForRelay(request)) return relay.upgrade(request, socket, head);
    // Node.js leaves an upgraded socket with no error listener, so a reset while it waits would crash the process.
    socket.on('error', () => socket.destroy());
    void started.then((app) => {
      if (app) app.upgrade(request, socket, head);
      else socket.destroy();
    });
  });

  const port = await listen(server, options);

  await relay.open();
  const app =
    command === 'relay'
      ? undefined
      : await startNextApp({ dev: command === 'dev', port, hostname, webpack, turbopack });
  await relay.start();
  markStarted(app);

  async function stop(): Promise<void> {
    // The relay closes first, so that it tells no page to ask a closing server for a render.
    await relay.close();
    server.close();
    const timeout = AbortSignal.timeout(command === 'dev' ? 0 : DRAIN_MS);
    if (activeRequests > 0)
      await once(server, 'idle', { signal: timeout }).catch(() =>
        console.error('Some requests did not finish.'),
      );
    await app?.close();
    await Promise.all(allInstances().map((instance) => instance.close()));
    await closeDefaultDatabase();
  }
  return { port, stop };
}
