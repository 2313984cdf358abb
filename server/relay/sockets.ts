/**
 * The relay's Socket.IO transport.
 *
 * One event can go to thousands of sockets, and Engine.IO's queue and events cost as much as the write itself. So a packet
 * is framed once, and where possible its bytes are written straight to each TCP socket. The price is a reliance on the
 * private fields in `EngineInternals`. Socket.IO still does the handshake, the heartbeat, long polling and the reading.
 */
import type { Duplex } from 'node:stream';
import type { Server, Socket } from 'socket.io';
import * as ws from 'ws';
import type { RelayLimits } from '../../lib/backend/relay/limits.ts';
import type { Packet } from '../../lib/backend/relay/packets.ts';
import { CLOSE_GRACE_MS, type Connection, type Peer } from '../../lib/backend/relay/peer.ts';
import { oversized } from '../../lib/backend/relay/refusals.ts';
import type { RelayServer } from '../../lib/backend/relay/relay-server.ts';
import type { Refusal } from '../../lib/shared/protocol/protocol.ts';

type EngineSocket = Socket['conn'];

/** What Engine.IO and `ws` keep private. Long polling has no `socket`. */
interface EngineInternals {
  readyState: string;
  writeBuffer: unknown[];
  transport: { socket?: ws.WebSocket & { _socket?: Duplex } };
}

const NO_BYTES = Buffer.alloc(0);

/** The Socket.IO packets that a client may send: CONNECT (0), DISCONNECT (1), and an EVENT (2) that asks for no answer. */
const ALLOWED_PACKET = /^(0$|0\{|1$|2\[)/;

// `ws` exports this, and its type package leaves it out.
const { Sender } = ws as unknown as { Sender: { frame(data: Buffer, options: object): Buffer[] } };

const NOT_AN_EVENT: Refusal = {
  reason: 'invalid',
  detail: 'The relay takes only text events, on the main namespace and without acknowledgement.',
};

/**
 * Encodes a packet in both forms: a whole frame for a WebSocket, and `text` for long polling. The prefix `2` is Socket.IO's
 * EVENT, `4` is Engine.IO's MESSAGE, and the opcode 1 is a WebSocket's text frame.
 */
function frame(packet: Packet) {
  const text = `2${packet.text}`;
  const bytes = Buffer.concat(Sender.frame(Buffer.from(`4${text}`), { fin: true, opcode: 1 }));
  return { text, options: { compress: false, wsPreEncodedFrame: [bytes] } };
}

class SocketConnection implements Connection {
  constructor(private readonly engineSocket: EngineSocket) {}

  write(packet: Packet, onSent?: () => void): void {
    packet.framed ??= frame(packet);
    const { text, options } = packet.framed as ReturnType<typeof frame>;
    const { readyState, transport, writeBuffer } = this.engineSocket as unknown as EngineInternals;
    const tcp = transport.socket?.readyState === ws.WebSocket.OPEN ? transport.socket._socket : undefined;
    // Long polling needs Engine.IO's queue. So does a WebSocket while that queue holds packets, which must go first.
    if (!tcp || readyState !== 'open' || writeBuffer.length > 0) {
      this.engineSocket.write(text, options, onSent);
      return;
    }
    tcp.write(options.wsPreEncodedFrame[0]!);
    // Usually the kernel takes the frame at once. If it has not, an empty write calls back when it has.
    if (tcp.writableLength === 0) onSent?.();
    else tcp.write(NO_BYTES, () => onSent?.());
  }

  close(): void {
    const { engineSocket } = this;
    engineSocket.close();
    // That close waits for the client to read, and keeps its buffers until then. A client that does not read is cut off.
    setTimeout(() => {
      engineSocket.close(true);
      (engineSocket as unknown as EngineInternals).transport.socket?.terminate();
    }, CLOSE_GRACE_MS).unref();
  }
}

/** Hands Socket.IO's connections to the relay. Returns the function that closes them all. */
export function serveSockets(io: Server, relayServer: RelayServer, limits: RelayLimits): () => void {
  const peers = new Map<EngineSocket, Peer>();
  // Engine.IO gives a listener its socket as `this`, so all sockets can share these two functions.
  function onData(this: EngineSocket, message: unknown) {
    const peer = peers.get(this);
    if (typeof message === 'string' && ALLOWED_PACKET.test(message))
      peer?.countMessage(Buffer.byteLength(message));
    else peer?.drop(NOT_AN_EVENT);
  }
  function onClose(this: EngineSocket, _reason: string, error?: Error) {
    // `ws` does not read a message that is far over the limit, and closes the socket. This is the only sign of it.
    if (error?.message?.includes('Max payload size')) relayServer.noteRefusal(oversized(limits));
    relayServer.forget(peers.get(this)!);
    peers.delete(this);
  }

  io.engine.on('connection', (engineSocket: EngineSocket) => {
    peers.set(engineSocket, relayServer.newPeer(new SocketConnection(engineSocket)));
    // This goes ahead of Socket.IO's own listener, so that a flood is cut off before it is answered.
    engineSocket.prependListener('data', onData);
    engineSocket.on('close', onClose);
  });
  io.on('connection', (socket) => {
    const peer = peers.get(socket.conn);
    if (!peer) return;
    relayServer.greet(peer, socket.handshake.auth.protocol);
    socket.on('disconnect', () => peer.close());
    socket.onAny((name: unknown, value: unknown) => relayServer.receive(peer, name, value));
  });
  return () => peers.forEach((peer) => peer.close());
}
