import type { ClientOptions } from './address.ts';
import { type Client, openClient } from './client.ts';
import type { Dial } from './line.ts';
import { ownLine } from './own-line.ts';
import { socketWire } from './socket-wire.ts';

export const dialFor = (options: ClientOptions): Dial => ownLine(socketWire(options));

/** Connects to a relay, and keeps every subscription going through disconnects and restarts. */
export function createClient(options: ClientOptions = {}): Client {
  return openClient(dialFor(options));
}
