/**
 * The part of a relay that is the same for both transports, Socket.IO and the route handler's stream. A transport calls,
 * for each connection and in this order: `admit`, `refusalIfFull`, `newPeer`, `greet`, `receive` for each message, and
 * `forget`.
 *
 * The hub polls the database, so it runs only while somebody is connected, and an idle relay makes no query.
 *
 *   idle ── a peer is greeted ──> running ── IDLE_AFTER_MS with no peer ──> idle
 */
import type { IncomingHttpHeaders } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { PROTOCOL, type Refusal } from '../../shared/protocol/protocol.ts';
import { signingKey } from '../access/signing-key.ts';
import { Periodic } from '../log/periodic.ts';
import { Hub } from './hub.ts';
import type { InstanceParts } from './instance-parts.ts';
import type { RelayLimits } from './limits.ts';
import { countWide, newCounters, noteRefusal, renderMetrics } from './metrics.ts';
import { notifyBus, type OpenBus } from './notify-bus.ts';
import { isAllowed } from './origins.ts';
import { packet } from './packets.ts';
import { type Connection, Peer, type PeerHost } from './peer.ts';
import { parseRequest } from './requests.ts';

const EXPIRY_CHECK_MS = 1000;
/** How long the hub runs on after the last connection has closed, since a reload soon brings another. */
const IDLE_AFTER_MS = 3000;
/** How long a readiness probe of an idle relay waits for the database. */
const PROBE_TIMEOUT_MS = 2000;

const MALFORMED: Refusal = {
  reason: 'invalid',
  detail:
    'The message is not a well-formed follow, leave, sync, turn, done or loaded. Browsers cannot publish.',
};

export class ForbiddenOriginError extends Error {}

interface Running {
  hub: Hub;
  stop(): Promise<unknown>;
}

export class RelayServer {
  closed = false;
  readonly #counters = newCounters();
  /** The peers that have been greeted. */
  readonly #peers = new Set<Peer>();
  /** All open connections, including those that have not been greeted yet. */
  #connectionCount = 0;
  readonly #peerHost: PeerHost;
  /** Undefined while the relay is idle. */
  #running?: Running;
  #idleTimer?: NodeJS.Timeout;
  /** Resolves when every earlier hub has stopped. */
  #stopping?: Promise<unknown>;

  constructor(
    private readonly instance: InstanceParts,
    private readonly limits: RelayLimits,
    private readonly openBus: OpenBus = notifyBus(instance),
  ) {
    this.#peerHost = {
      limits,
      onDrained: () => this.#running?.hub.wake(),
      onDropped: (refusal) => this.noteRefusal(refusal),
    };
  }

  /** Counts and traces a refusal. */
  noteRefusal(refusal: Refusal): void {
    noteRefusal({ counters: this.#counters, diagnostics: this.instance.diagnostics }, refusal);
  }

  /** Why the relay should get no traffic, if there is a reason. */
  async unready(): Promise<string | undefined> {
    if (this.closed) return 'draining';
    // An idle relay does not poll, so it has to ask the database.
    const isHealthy = this.#running ? this.instance.poller.healthy : await this.#probeDatabase();
    return isHealthy ? undefined : 'the database cannot be reached';
  }

  metrics(): Promise<string> {
    const hub = this.#running?.hub;
    const gauges = {
      connections: this.#peers.size,
      channels: hub?.channelCount ?? 0,
      wide: countWide(hub?.subscriptions ?? []),
      position: hub?.position,
    };
    return renderMetrics(this.instance, this.#counters, gauges);
  }

  /** Resolves when the request's tickets can be checked. Rejects with the reason to turn the request away. */
  async admit(headers: IncomingHttpHeaders, origins: readonly string[]): Promise<void> {
    const { poller } = this.instance;
    if (!isAllowed(headers, origins)) {
      this.#noteForbiddenOrigin(headers.origin);
      throw new ForbiddenOriginError('This origin may not connect.');
    }
    // A generated signing key is in the database, and comes with the first answer from there.
    if (!signingKey(poller)) {
      try {
        await poller.sequence();
      } catch {
        throw new Error('The relay is not ready.');
      }
    }
    if (this.closed) throw new Error('The relay is draining.');
  }

  /** If no further connection may open, counts a refusal and returns its text. */
  refusalIfFull(): string | undefined {
    if (this.#connectionCount < this.limits.connections) return undefined;
    const detail = `A relay takes ${this.limits.connections} connections (connections).`;
    this.noteRefusal({ reason: 'limit', detail });
    return detail;
  }

  newPeer(connection: Connection): Peer {
    this.#connectionCount++;
    return new Peer(connection, this.#peerHost);
  }

  /** Call this once the peer can be written to. `protocol` is the version that the client says it speaks. */
  greet(peer: Peer, protocol: unknown): void {
    this.#peers.add(peer);
    clearTimeout(this.#idleTimer);
    this.#running ??= this.#startHub();
    if (typeof protocol === 'number' && protocol > 1) {
      peer.protocol = PROTOCOL;
      peer.send(packet('hello', PROTOCOL));
    }
    if (!this.instance.poller.healthy) peer.send(packet('state', false));
  }

  receive(peer: Peer, name: unknown, value: unknown): void {
    if (peer.closed) return;
    const request = parseRequest(name, value);
    if (request) this.#running?.hub.handle(peer, request);
    else peer.drop(MALFORMED);
  }

  /** Call this when the peer's connection has closed. */
  forget(peer: Peer): void {
    this.#connectionCount--;
    peer.closed = true;
    this.#running?.hub.forget(peer);
    const wasGreeted = this.#peers.delete(peer);
    if (wasGreeted && this.#peers.size === 0)
      this.#idleTimer = setTimeout(() => this.#stopHub(), IDLE_AFTER_MS).unref();
  }

  /** Closes every connection, so that its client reconnects elsewhere. */
  async close(): Promise<void> {
    this.closed = true;
    for (const peer of this.#peers) {
      peer.close();
      this.forget(peer);
    }
    this.#stopHub();
    await this.#stopping;
  }

  #probeDatabase(): Promise<boolean> {
    const answered = this.instance.poller.sequence().then(
      () => true,
      () => false,
    );
    return Promise.race([answered, sleep(PROBE_TIMEOUT_MS, false, { ref: false })]);
  }

  #noteForbiddenOrigin(origin?: string): void {
    const { diagnostics } = this.instance;
    const detail = `The origin ${JSON.stringify(origin)} may not connect. Add it to \`origins\` or TIDINGS_ORIGINS.`;
    this.#counters.refusals.origin++;
    diagnostics.trace('refusal', () => ({ reason: 'origin', detail }));
    // The report leaves the origin out, so that a stranger cannot fill the console by sending different ones.
    const advice = 'If it is yours, add it to `origins` or TIDINGS_ORIGINS. TIDINGS_DEBUG=1 names it.';
    diagnostics.report('A page from another origin was refused', advice);
  }

  #startHub(): Running {
    const { poller, diagnostics } = this.instance;
    const hub = new Hub(this.instance, this.limits, this.#counters, this.openBus);
    const expiryChecks = new Periodic(
      () => hub.evictExpired(),
      () => EXPIRY_CHECK_MS,
      (error) => diagnostics.report('Tickets could not be checked', error),
    );
    const stopListening = poller.listen({
      wake() {},
      health: (isHealthy) => {
        const state = packet('state', isHealthy);
        for (const peer of this.#peers) peer.send(state);
      },
    });
    expiryChecks.start();
    return {
      hub,
      stop() {
        stopListening();
        return Promise.all([hub.stop(), expiryChecks.stop()]);
      },
    };
  }

  #stopHub(): void {
    clearTimeout(this.#idleTimer);
    this.#stopping = Promise.all([this.#stopping, this.#running?.stop()]);
    this.#running = undefined;
  }
}
