/**
 * What an instance tells its developer: traces, warnings, and failures of background work.
 *
 * Traces and failures are published on `node:diagnostics_channel`, where a monitoring tool can get every one. The
 * console gets less, because a retry loop or a busy page would repeat the same line many times a second.
 */

import { channel } from 'node:diagnostics_channel';
import { BoundedMap } from '../../shared/support/maps.ts';

interface Traces {
  /** `dropped` says why a publication or a combination gave no topic. */
  broadcast: {
    event: string;
    resource?: string;
    channels: string[];
    dropped: string[];
    data?: unknown;
    attrs?: unknown;
  };
  subscription: {
    channels: string[];
    by: 'browser' | 'server';
    position?: number;
    replayed?: number;
    durable?: string;
  };
  refusal: { channel?: string; reason: string; detail: string };
  /** A page has been told to render again. */
  stale: { channel: string; page?: string; cause: string; position: number };
  /** A live page has rendered. `widened` says which queries made it depend on more than they read, and why. */
  dependencies: { page: string; depends: string[]; widened: { query: string; why: string }[] };
  error: { problem: string; error: unknown };
}

const CHANNELS = {
  broadcast: channel('tidings:broadcast'),
  subscription: channel('tidings:subscription'),
  refusal: channel('tidings:refusal'),
  stale: channel('tidings:stale'),
  dependencies: channel('tidings:dependencies'),
  error: channel('tidings:error'),
};

/** The same failure is printed at most this often. */
const REPEAT_MS = 30_000;
const MAX_REMEMBERED_LINES = 1000;

export function messageOf(error: unknown): string {
  // When a host has several addresses and all refuse the connection, Node.js throws an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export class Diagnostics {
  debug = /^(1|true|yes|on)$/i.test(process.env.TIDINGS_DEBUG?.trim() ?? '');
  #printedAt = new BoundedMap<string, number>(MAX_REMEMBERED_LINES);

  constructor(private readonly instance: string) {}

  /** `details` is called only in debug mode or if the channel has a subscriber, so an unread trace costs almost nothing. */
  trace<Type extends Exclude<keyof Traces, 'error'>>(type: Type, details: () => Traces[Type]): void {
    if (!this.debug && !CHANNELS[type].hasSubscribers) return;
    const trace = details();
    CHANNELS[type].publish({ instance: this.instance, ...trace });
    if (!this.debug) return;
    // The payload may be private, so it is left out. JSON keeps a line break in a user's text from forging a log line.
    const printed = JSON.stringify({ ...trace, data: undefined, attrs: undefined });
    console.log(`${this.#label} ${type} ${printed}`);
  }

  /** Reports a failure that has no caller to throw to. The console gets each at most every 30 s. */
  report = (problem: string, error: unknown): void => {
    CHANNELS.error.publish({ instance: this.instance, problem, error });
    const line = `${problem}: ${JSON.stringify(messageOf(error))}`;
    if (!this.#takeTurnToPrint(line, REPEAT_MS)) return;
    if (this.debug) console.error(`${this.#label} ${line}`, error);
    else console.error(`${this.#label} ${line}`);
  };

  /** Warns once for each `key`, and not in production. */
  warn(text: string, key = text): void {
    if (process.env.NODE_ENV !== 'production') this.notice(text, key);
  }

  /** Warns once for each `key`, in production too. */
  notice(text: string, key = text): void {
    if (this.#takeTurnToPrint(key, Infinity)) console.warn(`${this.#label} ${text}`);
  }

  get #label(): string {
    return this.instance === 'default' ? '[tidings]' : `[tidings ${this.instance}]`;
  }

  /** Says whether `key` has not been printed within `interval`, and if so notes that it is being printed. */
  #takeTurnToPrint(key: string, interval: number): boolean {
    const last = this.#printedAt.get(key);
    if (last !== undefined && performance.now() - last < interval) return false;
    this.#printedAt.set(key, performance.now());
    return true;
  }
}
