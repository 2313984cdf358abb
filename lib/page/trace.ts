import type { Message } from '../core/message.ts';
import type { Refusal, Stale } from '../wire/protocol.ts';

/** Something that happened in a tab, for the inspector. */
export type Trace =
  | ({ channel: string } & (
      { message: Message; steps: string[] } | { refusal: Refusal } | { joined: number } | { stale: Stale }
    ))
  | { render: 'started' | 'shown' | 'failed' | 'overtaken' };
