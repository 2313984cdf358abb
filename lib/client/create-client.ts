import { addressOf, type ClientOptions } from './address.ts';
import { type Client, openClient } from './client.ts';
import type { Dial } from './line.ts';
import { ownLine } from './own-line.ts';
import { streamWire } from './stream-wire.ts';
import { socketWire } from './socket-wire.ts';

/** Nothing of `options` is looked at until the line is opened, which a server render never does. */
export const dialFor =
  (options: ClientOptions): Dial =>
  (receive, signal) => {
    const { origin, path } = addressOf(options);
    return ownLine(options.route ? streamWire(origin + path) : socketWire(origin, path, options.socket))(
      receive,
      signal,
    );
  };

/** Connects to a relay, and keeps every subscription going through disconnects and restarts. */
export function createClient(options: ClientOptions = {}): Client {
  return openClient(dialFor(options));
}
