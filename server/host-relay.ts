/**
 * The relay that the `tidings` command runs.
 *
 * The app's own code may name its database, and Next.js loads that code only when a page needs it. A relay that started
 * at once would create an embedded database, and read the wrong log. So unless the app is known to use the default
 * database, the relay is attached only when the first request for it arrives. Requests wait until then.
 */
import { existsSync } from 'node:fs';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import { signingKey } from '../lib/backend/access/signing-key.ts';
import { dataFolder } from '../lib/backend/database/default-database.ts';
import { addressOf } from '../lib/backend/database/pool.ts';
import { messageOf } from '../lib/backend/operator/diagnostics.ts';
import { allInstances, createPubSub, insidesOf } from '../lib/next/create-pubsub.ts';
import { DEFAULT_PATH } from '../lib/shared/protocol/protocol.ts';
import { loadConfig } from './app-config.ts';
import { findConfig } from './find-config.ts';
import { attachRelay, type Relay } from './relay/attach-relay.ts';
import { serveEndpoint } from './relay/serve-endpoint.ts';

/** Whether the app is known to use the default database: `DATABASE_URL` is set, or an embedded database exists. */
const hasDefaultDatabase = () =>
  Boolean(process.env.DATABASE_URL?.trim()) ||
  ['postgres', 'owners'].some((name) => existsSync(join(dataFolder(), name)));

/**
 * Whether the request is for the relay. A browser puts the app's `basePath` before the relay's path, so that a proxy for
 * that path carries both. This removes such a prefix from `request.url`.
 */
export function isForRelay(request: IncomingMessage): boolean {
  const { url = '' } = request;
  const relayPathAt = url.indexOf(`${DEFAULT_PATH}/?EIO=`);
  // A match inside the query string is not a path.
  const hasBasePath = relayPathAt > 0 && url.indexOf('?') > relayPathAt;
  if (hasBasePath) request.url = url.slice(relayPathAt);
  return request.url!.startsWith(`${DEFAULT_PATH}/`);
}

export class HostRelay {
  /** The server that the relay is attached to. It never listens, and is handed the relay's requests. */
  readonly #server: Server = createServer((_, response) => response.writeHead(404).end('Not found\n'));
  #relay?: Relay;
  #attaching?: Promise<void>;
  /** `start()` makes it ready, and `close()` makes it drain. */
  #state: 'starting' | 'ready' | 'draining' = 'starting';
  #markStarted!: () => void;
  readonly #started = new Promise<void>((resolve) => {
    this.#markStarted = resolve;
  });

  constructor(private readonly name?: string) {}

  /** Rejects, saying why, if the app uses the default database and that cannot be used. */
  async open(): Promise<void> {
    if (!hasDefaultDatabase()) return;
    const { store, poller } = insidesOf(createPubSub({ name: this.name }));
    const { config } = store.driver;
    await poller.sequence().catch((error: unknown) => {
      if (!config) throw error;
      throw new Error(
        `The database at ${addressOf(config)} cannot be used: ${messageOf(error)}. Check DATABASE_URL.`,
        { cause: error },
      );
    });
    if (!signingKey(poller)) throw new Error('The table tidings.secret is empty. Set TIDINGS_SECRET.');
  }

  async start(): Promise<void> {
    this.#state = 'ready';
    this.#markStarted();
    if (hasDefaultDatabase()) await this.#attach();
  }

  request(request: IncomingMessage, response: ServerResponse): void {
    const unready = () => (this.#state === 'ready' ? undefined : this.#state);
    // A health probe must not be what opens a database, so it is answered here until the relay is attached.
    const isForMetrics = request.url!.startsWith(`${DEFAULT_PATH}/metrics`);
    if (!this.#relay && !isForMetrics) {
      const wasProbe = serveEndpoint(request, response, DEFAULT_PATH, { unready });
      if (wasProbe) return;
    }
    void this.#attach().then(() => this.#server.emit('request', request, response));
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    // Node.js leaves an upgrading socket with no error listener, so a reset would end the process.
    socket.on('error', () => socket.destroy());
    void this.#attach().then(() => {
      const wasHandled = this.#server.emit('upgrade', request, socket, head);
      if (!wasHandled) socket.destroy();
    });
  }

  async close(): Promise<void> {
    this.#state = 'draining';
    await this.#relay?.close();
  }

  #attach(): Promise<void> {
    return (this.#attaching ??= this.#attachOnceStarted());
  }

  async #attachOnceStarted(): Promise<void> {
    await this.#started;
    // A page can reconnect before Next.js has had reason to load the file that names the database.
    const isDatabaseKnown = hasDefaultDatabase() || allInstances().length > 0;
    const config = isDatabaseKnown ? undefined : findConfig(process.cwd());
    if (config)
      await loadConfig(config).catch((error: unknown) => console.error(`tidings: ${messageOf(error)}`));
    if (this.#state === 'ready') this.#relay = attachRelay(this.#server, createPubSub({ name: this.name }));
  }
}
