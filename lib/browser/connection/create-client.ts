// The client for use without React. It imports the decoder directly, and is a file of its own so that live pages, which
// import client.ts, do not get the decoder with it.

import type { ClientOptions } from './address.ts';
import { type Client, openClient } from './client.ts';
import { connectTo } from './connect-to.ts';
import * as decoderModule from './decoder.ts';
import { decoder } from './load-decoder.ts';

/**
 * Connects to a relay, and keeps every subscription going through disconnects and restarts.
 * @example createClient({ url }).follow(live, { onMessage: ({ event, data }) => console.log(event, data) });
 */
export function createClient(options: ClientOptions = {}): Client {
  decoder.loaded = decoderModule;
  return openClient(connectTo(options));
}
