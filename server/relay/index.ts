// The entry point `tidings/relay`.
export { attachRelay } from './attach-relay.ts';

export type { Relay, RelayOptions } from './attach-relay.ts';
export type { RelayLimits } from '../../lib/backend/relay/limits.ts';
