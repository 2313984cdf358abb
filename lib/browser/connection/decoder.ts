// All the code that reads events, as one chunk that load-decoder.ts loads on demand. It is heavy, since bundlers add a
// polyfill of Node.js's Buffer for devalue, and a live page gets no events and so does not need it.

export { parse } from 'devalue';
export { decodeMessage, expand } from '../../shared/protocol/decode.ts';
export { Slots } from './slots.ts';
