const MiB = 1024 * 1024;

export interface RelayLimits {
  /** Open connections. Default 50,000. Past it a new one is turned away, and tries again. */
  connections: number;
  /** Subscriptions that one socket may hold. Default 2,000. */
  channelsPerSocket: number;
  /** Messages a second from one socket. Default 100. Past it the socket is dropped. */
  messagesPerSecond: number;
  /** The size of one message from a socket. Default 1 MiB. */
  messageBytes: number;
  /** What may wait for a slow socket before it is dropped, to catch up later. Default 8 MiB. */
  unsentBytes: number;
  /** Events replayed on one channel; a page that is further behind renders again. Default 1,000. */
  replayEvents: number;
  /** Default 10 s. A silent connection ends after twice this time, and a dead relay's presence after this time. */
  heartbeatMs: number;
}

export const RELAY_LIMITS: RelayLimits = {
  connections: 50_000,
  channelsPerSocket: 2000,
  messagesPerSecond: 100,
  messageBytes: MiB,
  unsentBytes: 8 * MiB,
  replayEvents: 1000,
  heartbeatMs: 10_000,
};
