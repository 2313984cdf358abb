// Holds decoder.ts once it has loaded. This is a file of its own so that code can ask for the decoder without
// importing it, which would put it in every live page's bundle.

import type * as Decoder from './decoder.ts';
import { load } from './load.ts';

/**
 * Neither field is set until something listens for events. `loadDecoder` sets `loading`, and `loaded` follows.
 * `createClient` imports the decoder directly, and sets `loaded` alone.
 */
export const decoder: { loaded?: typeof Decoder; loading?: Promise<unknown> } = {};

export function loadDecoder(): void {
  decoder.loading ??= load(() => import('./decoder.ts')).then((loaded) => {
    decoder.loaded = loaded;
  });
}
