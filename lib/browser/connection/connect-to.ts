import { addressOf, type ClientOptions } from './address.ts';
import type { Connect, Transport } from './connection.ts';
import { directConnection } from './direct-connection.ts';
import { load } from './load.ts';

/** Each transport is a chunk of its own, so that a page which uses the route handler loads no Socket.IO. */
export async function loadTransport(options: ClientOptions): Promise<Transport> {
  const { origin, path } = addressOf(options);
  if (options.route) {
    const { streamTransport } = await import('./stream-transport.ts');
    return streamTransport(origin + path);
  }
  const { socketTransport } = await import('./socket-transport.ts');
  return socketTransport(origin, path, options.socket);
}

/** A transport that starts once its code has loaded. While the code cannot be fetched, the relay counts as unreachable. */
function lazyTransport(options: ClientOptions): Transport {
  return (receive, signal) => {
    let send: ReturnType<Transport> | undefined;
    const loading = load(
      () => loadTransport(options),
      () => receive(['close', true]),
    );
    void loading.then((transport) => {
      if (!signal.aborted) send = transport(receive, signal);
    });
    return (name, value) => send?.(name, value);
  };
}

/** `options` is not read until the connection is opened, so this is safe in a server render, which has no `location`. */
export function connectTo(options: ClientOptions): Connect {
  return (receive, signal) => {
    // A malformed address throws here, to the caller. Inside `load` it would pass for a network failure, and be retried.
    addressOf(options);
    const connect = directConnection(lazyTransport(options));
    return connect(receive, signal);
  };
}
