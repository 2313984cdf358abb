// The contracts between the layers that lie between a client and the relay:
//
//   client.ts                                   subscriptions and their positions, across connections
//   shared-connection.ts                        a `Connection` that a browser's tabs share (optional)
//   direct-connection.ts                        a `Connection` over one transport: batches, patches and pacing
//   socket-transport.ts, stream-transport.ts    a `Transport`: single messages, and reconnecting

import type { FollowRequest, LoadReport, RelayMessages } from '../../shared/protocol/protocol.ts';

/** A message from a client to the relay. */
export type ClientMessage =
  ['follow', FollowRequest] | ['loaded', LoadReport] | ['leave' | 'sync' | 'turn' | 'done', number];

/**
 * A message from the relay, or one of three that the transport makes up:
 *
 * - `open`: there is a new connection, on which the relay knows nothing of the client.
 * - `close`: the connection has ended. Either the relay is unreachable, or the connection is only being replaced.
 * - `barred`: the request was turned away before it reached the relay, as by a login check in the app's `proxy.ts`.
 */
export type ServerMessage =
  | { [Name in keyof RelayMessages]: [Name, ...Parameters<RelayMessages[Name]>] }[keyof RelayMessages]
  | ['open']
  | ['barred']
  | ['close', unreachable: boolean];

/** A client's way to the relay. It keeps reconnecting, and drops what is sent while it is not open. */
export interface Connection {
  send(message: ClientMessage): void;
  /** Says whose tickets the client holds, so that a connection is shared only with that viewer's other tabs. */
  setViewer?(viewer: string): void;
}

/** Opens a connection, until `signal` aborts. Messages that must reach the screen together come in one call. */
export type Connect = (receive: (messages: ServerMessage[]) => void, signal: AbortSignal) => Connection;

/**
 * Carries the protocol's messages until `signal` aborts, and returns the function that sends one. It passes `receive` an
 * `open`, then `state` and the relay's messages in order, then `close`, and it reconnects by itself.
 * transports.test.ts checks both transports against this contract.
 */
export type Transport = (
  receive: (message: ServerMessage) => void,
  signal: AbortSignal,
) => (name: ClientMessage[0], value: unknown) => void;
