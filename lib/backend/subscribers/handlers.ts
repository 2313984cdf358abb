/** What plain subscribers (subscribers.ts) and durable subscribers (durables.ts) have in common. */
import { decodeMessage } from '../../shared/protocol/decode.ts';
import type { Body } from '../../shared/protocol/protocol.ts';
import type { Message } from '../../shared/resources/message.ts';
import type { EventCopy, Log } from '../log/entry.ts';
import type { Poller } from '../log/poller.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { PubSubLimits } from '../operator/limits.ts';

/** A handler may be async. The subscription's next event waits until it has settled. */
export type ServerHandler<Data = unknown> = (message: Message<Data>) => unknown;

export interface RetryOptions {
  /** Tries before an event is set aside. Default 5. With `Infinity`, later events wait for as long as it takes. */
  attempts?: number;
  /** The pause after the first failure, doubled after each further failure. Default 200. */
  delayMs?: number;
  /** The longest pause. Default 30,000. */
  maxDelayMs?: number;
}

export interface SubscribeOptions {
  /** Stores the position under this name, so that no event is missed. One process at a time runs the subscriber. */
  durable?: string;
  /** Handles only the events with these names. */
  events?: readonly string[];
  /** How a durable subscriber tries again when a handler throws. */
  retry?: RetryOptions;
  /**
   * Replaces any earlier subscription with this key, as `durable` does for its name. Without a key, a hot reload
   * replaces a subscription only if its handler's source text is much the same.
   */
  key?: string;
}

/** The parts of an instance that are needed to follow the log. */
export interface SubscriberContext {
  log: Log;
  poller: Poller;
  limits: PubSubLimits;
  diagnostics: Diagnostics;
}

/** Decodes an entry's message. Each call makes a new object, so no subscriber sees another's changes to the data. */
export function messageIn({ body, channel, position }: EventCopy): Message {
  const parsed = JSON.parse(body) as Body;
  // A dispatcher's entry has the dispatcher's name for its channel, and its topic in the body.
  return decodeMessage(parsed, parsed.c ?? channel, position);
}

/** How long `close()` waits for handlers. */
const DRAIN_MS = 5000;

/** Waits for `work`, but not for ever, so that a handler that hangs cannot stop the process from shutting down. */
export async function withinDrainTime(work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise((resolve) => {
    timer = setTimeout(resolve, DRAIN_MS);
  });
  try {
    await Promise.race([work, timeout]);
  } finally {
    clearTimeout(timer);
  }
}
