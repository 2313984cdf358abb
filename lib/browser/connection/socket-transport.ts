// The transport over Socket.IO, which does the reconnecting. connect-to.ts loads this file on demand.

import { io } from 'socket.io-client';
import { PROTOCOL } from '../../shared/protocol/protocol.ts';
import type { ClientOptions } from './address.ts';
import type { ServerMessage, Transport } from './connection.ts';
import { followPageLife } from './page-life.ts';

export function socketTransport(origin: string, path: string, options: ClientOptions['socket']): Transport {
  return (receive, signal) => {
    const socket = io(origin, {
      path,
      auth: { protocol: PROTOCOL },
      forceNew: true,
      // A WebSocket needs no sticky routing, so long polling is only the fallback.
      transports: ['websocket', 'polling'],
      tryAllTransports: true,
      timeout: 10_000,
      reconnectionDelay: 500,
      reconnectionDelayMax: 5000,
      randomizationFactor: 0.5,
      ...options,
    });
    const preferredOrder = socket.io.opts.transports as string[];

    socket.on('connect', () => {
      receive(['open']);
      // The relay says so if it cannot read the log. Until then, the protocol lets a client assume that it can.
      receive(['state', true]);
    });
    socket.on('disconnect', () => {
      // Socket.IO would send these messages on the next connection, where the client itself resends what still applies.
      socket.sendBuffer = [];
      receive(['close', true]);
    });
    socket.on('connect_error', ({ message }) => {
      // Socket.IO falls back to polling when a WebSocket fails, but not when a proxy leaves it hanging. So after a
      // timeout, the next attempt tries the transports in the other order.
      const hasHung = message === 'timeout' && socket.io.opts.transports === preferredOrder;
      socket.io.opts.transports = hasHung ? [...preferredOrder].reverse() : preferredOrder;
      receive(['close', true]);
    });
    socket.onAny((...message: unknown[]) => receive(message as ServerMessage));

    const disconnect = () => socket.disconnect();
    function retry(): void {
      if (socket.connected) return;
      // Disconnecting first cancels Socket.IO's wait before its next attempt.
      socket.disconnect();
      socket.connect();
    }
    signal.addEventListener('abort', disconnect);
    followPageLife({ suspend: disconnect, resume: () => socket.connect(), retry }, signal);
    return (name, value) => socket.emit(name, value);
  };
}
