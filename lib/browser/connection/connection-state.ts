import type { ServerMessage } from './connection.ts';

/**
 * What the client knows of its connection. `close(true)` is a connection that was lost, and `close(false)` is a swap: a
 * working connection that is being replaced, as when another tab takes it over.
 *
 * ```text
 *  starting ──open──▶ opening ──state(true)──▶ ready ──close(false)──▶ replacing ──open──▶ ready
 *                        │                     ▲   │                       │
 *                   close(true)        state(true) state(false)       close(true)
 *                        ▼                     │   ▼                       ▼
 *                      down ──────open──────▶ unready ──close──────────▶ down
 * ```
 *
 * Each open state has a closed twin, and `open` and a swap move between the two. So a client that was offline stays
 * offline through its attempts to reconnect, until the relay is heard from.
 *
 * | closed      | open      | the relay                                    |
 * | ----------- | --------- | -------------------------------------------- |
 * | `starting`  | `opening` | has not yet been heard from                  |
 * | `replacing` | `ready`   | was last known to work                       |
 * | `down`      | `unready` | or its database was last known to be offline |
 */
export type ConnectionState =
  { name: 'starting' | 'replacing' | 'down' } | { name: 'opening' | 'ready' | 'unready'; protocol: number };

const AFTER_OPEN = {
  starting: 'opening',
  opening: 'opening',
  replacing: 'ready',
  ready: 'ready',
  down: 'unready',
  unready: 'unready',
} as const;

const AFTER_SWAP = { opening: 'starting', ready: 'replacing', unready: 'down' } as const;

export const isOpen = (state: ConnectionState) => 'protocol' in state;

export function nextState(state: ConnectionState, [kind, value]: ServerMessage): ConnectionState {
  // Each connection may reach another relay, which counts as version 1 until it says `hello`.
  if (kind === 'open') return { name: AFTER_OPEN[state.name], protocol: 1 };
  if (kind === 'close' && value) return { name: 'down' };
  if (!isOpen(state)) return state;
  if (kind === 'close') return { name: AFTER_SWAP[state.name] };
  if (kind === 'hello') return { ...state, protocol: value };
  if (kind === 'state') return { ...state, name: value ? 'ready' : 'unready' };
  return state;
}
