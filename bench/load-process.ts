import { setTimeout as sleep } from 'node:timers/promises';
import { io } from 'socket.io-client';
import type { LiveChannel } from 'tidings';
import { createClient } from 'tidings/client';
import WebSocket from 'ws';
import { connectToNats } from './nats.ts';
import { now, type ReadingRow, type System } from './reading.ts';
import { serve } from './rpc.ts';

const PATIENCE_MS = 60_000;
/** Latencies, in tenths of a millisecond. */
const histogram = new Uint32Array(PATIENCE_MS * 10);
let delivered = 0;
let lastDeliveryAt = 0;
let joins = 0;
let lastJoinAt = 0;

/** Every system's clients do this, and nothing else, with each event. */
function handle({ at }: ReadingRow): void {
  lastDeliveryAt = now();
  histogram[Math.min(Math.round((lastDeliveryAt - at) * 10), histogram.length - 1)]!++;
  delivered++;
}

function joined(count = 1): void {
  joins += count;
  lastJoinAt = now();
}

// No back-off, so that a storm measures work and not waiting.
const socket = {
  transports: ['websocket'],
  forceNew: true,
  reconnectionDelay: 0,
  randomizationFactor: 0,
  timeout: PATIENCE_MS,
};

const CLIENTS: Record<System, (url: string, proofs: unknown[]) => void> = {
  tidings(url, tickets) {
    const client = createClient({ url, socket });
    for (const live of tickets)
      client.follow(live as LiveChannel, {
        onMessage: ({ data }) => handle(data as ReadingRow),
        onLive: () => joined(),
      });
  },
  socketio(url, channels) {
    io(url, { ...socket, auth: { channels } })
      .on('updated', handle)
      .on('connect', () => joined(channels.length));
  },
  nats(url, channels) {
    void connectToNats(url).then(async (connection) => {
      for (const channel of channels)
        connection.subscribe(channel as string, { callback: (_, message) => handle(message.json()) });
      await connection.flush();
      joined(channels.length);
    });
  },
  ws(url, channels) {
    new WebSocket(`${url.replace('http', 'ws')}/${channels.join(',')}`)
      .on('message', (data: Buffer) => handle(JSON.parse(data.toString()) as ReadingRow))
      .on('open', () => joined(channels.length));
  },
};

async function until(isDone: () => boolean, problem: () => string): Promise<void> {
  for (const deadline = now() + PATIENCE_MS; !isDone(); await sleep(5))
    if (now() > deadline) throw new Error(problem());
}

const api = {
  async connect(system: System, url: string, clients: unknown[][]) {
    let expected = joins;
    for (const [n, proofs] of clients.entries()) {
      CLIENTS[system](url, proofs);
      expected += proofs.length;
      if (n % 250 === 249 || n === clients.length - 1)
        await until(
          () => joins >= expected,
          () => `${joins} of ${expected} subscriptions began.`,
        );
    }
    joins = 0;
  },

  /** Waits for exactly this many deliveries and renewed subscriptions, then starts counting afresh. */
  async collect(deliveries: number, rejoins = 0) {
    const problem = () =>
      `${delivered} of ${deliveries} deliveries and ${joins} of ${rejoins} rejoins were counted.`;
    await until(() => delivered >= deliveries && joins >= rejoins, problem);
    if (delivered !== deliveries) throw new Error(problem());
    const percentile = (share: number) => {
      let seen = 0;
      return histogram.findIndex((count) => (seen += count) >= deliveries * share) / 10;
    };
    const result = {
      p50: percentile(0.5),
      p99: percentile(0.99),
      endedAt: Math.max(lastDeliveryAt, lastJoinAt),
    };
    histogram.fill(0);
    delivered = joins = 0;
    return result;
  },

  cpuMs: () =>
    Object.values(process.cpuUsage()).reduce((sum: number, micros: number) => sum + micros / 1000, 0),
};

export type LoadApi = typeof api;
serve(api);
