import type { Message } from '../../shared/resources/message.ts';
import type { Refusal, Stale } from '../../shared/protocol/protocol.ts';
import type { Outcome } from './pacing.ts';

/** Something that happened in a tab, for the inspector. */
export type Trace =
  | ({ channel: string } & (
      { message: Message; steps: string[] } | { refusal: Refusal } | { joined: number } | { stale: Stale }
    ))
  | { render: 'started' | Outcome; query?: string };
