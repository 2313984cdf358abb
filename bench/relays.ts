import type { Server as HttpServer } from 'node:http';
import type pg from 'pg';
import { Server } from 'socket.io';
import { attachRelay } from 'tidings/relay';
import { createPubSub } from 'tidings/server';
import { type WebSocket, WebSocketServer } from 'ws';
import { startNats } from './nats.ts';
import { Reading, type ReadingRow, type System } from './reading.ts';

/** The server's side of one system. Channels are named as Tidings names them. */
export interface Relay {
  /** What a client presents in order to follow a channel. */
  admit(channel: string, viewer: number): Promise<unknown>;
  beforeCommit?(rows: ReadingRow[], tx: pg.PoolClient): Promise<unknown>;
  afterCommit?(rows: ReadingRow[]): void;
  stop?(): Promise<unknown>;
}

const channelsOf = (row: ReadingRow) => [`reading:${row.id}`, `reading:room:${row.room}`];

export const RELAYS: Record<
  System,
  (server: HttpServer, database: pg.Pool, port: number) => Relay | Promise<Relay>
> = {
  tidings(server, database) {
    const pubsub = createPubSub({ database });
    attachRelay(server, pubsub);
    return {
      admit: (channel, viewer) => pubsub.liveChannel(channel, { viewer }),
      beforeCommit: (rows, tx) => pubsub.broadcast(Reading(rows), 'updated', { tx }),
    };
  },

  socketio(server) {
    const io = new Server(server).on('connection', (socket) =>
      socket.join(socket.handshake.auth.channels as string[]),
    );
    return {
      admit: async (channel) => channel,
      afterCommit: (rows) => rows.forEach((row) => io.to(channelsOf(row)).emit('updated', row)),
    };
  },

  async nats(_server, _database, port) {
    const { connection, stop } = await startNats(port);
    return {
      admit: async (channel) => channel,
      afterCommit(rows) {
        for (const row of rows)
          for (const channel of channelsOf(row)) connection.publish(channel, JSON.stringify(row));
      },
      stop,
    };
  },

  ws(server) {
    const rooms = new Map<string, Set<WebSocket>>();
    new WebSocketServer({ server }).on('connection', (socket, { url = '' }) => {
      for (const channel of url.slice(1).split(',')) {
        rooms.set(channel, (rooms.get(channel) ?? new Set()).add(socket));
        socket.on('close', () => rooms.get(channel)?.delete(socket));
      }
    });
    return {
      admit: async (channel) => channel,
      afterCommit(rows) {
        for (const row of rows) {
          const bytes = Buffer.from(JSON.stringify(row));
          for (const channel of channelsOf(row))
            for (const socket of rooms.get(channel) ?? []) socket.send(bytes, { binary: false });
        }
      },
    };
  },
};
