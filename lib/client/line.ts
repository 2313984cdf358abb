import type { FollowRequest, RelayMessages } from '../wire/protocol.ts';

/** One thing that a client asks of the relay. */
export type Ask = ['follow', FollowRequest] | ['leave' | 'sync' | 'turn' | 'done', number];

/**
 * A message from the relay, or news of the way there. After `open` the relay knows nothing of the client.
 * `close` says whether the relay is thought to be out of reach, or only the connection is being replaced.
 * `barred`: the app's own guard has turned the viewer away before they reached the relay.
 */
export type Notice =
  | { [Name in keyof RelayMessages]: [Name, ...Parameters<RelayMessages[Name]>] }[keyof RelayMessages]
  | ['open']
  | ['barred']
  | ['close', unreachable: boolean];

/** A client's way to the relay. It keeps reconnecting, and drops what is asked while it is not open. */
export interface Line {
  send(ask: Ask): void;
  /** Says whose tickets the client holds, so that a line is shared only with that viewer's other tabs. */
  setViewer?(viewer: string): void;
}

/** Opens a line, until `signal` aborts. Notices that must reach the screen together come in one call. */
export type Dial = (receive: (notices: Notice[]) => void, signal: AbortSignal) => Line;

/** The transport under a line, which carries the protocol's messages. */
export type Wire = (
  receive: (notice: Notice) => void,
  signal: AbortSignal,
) => (name: Ask[0], value: unknown) => void;
