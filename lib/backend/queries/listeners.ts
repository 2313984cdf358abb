/**
 * What the trackers of all drivers share. Each patches a client in place, so that a query is told to whoever listens in
 * the async context that asks for it: a live page's render, or a live route's request.
 */
import { AsyncResource } from 'node:async_hooks';
import type { Database } from '../database/driver.ts';
import { maySetPath, type SearchPath, type Session } from './search-path.ts';

/** A statement that a client was asked to run. With neither `text` nor `tables`, it could be any. */
export interface SeenQuery {
  text?: string;
  values?: readonly unknown[];
  /** Where the SQL is hidden: the bare names of the tables that the statement may read. */
  tables?: string[];
  client?: TrackedClient;
  /** Absent if the statement ran with the search path that the client's connections start with. */
  searchPath?: SearchPath;
}

export type Listener = (query: SeenQuery) => void;

/** Gives whoever wants to hear of a query that is asked for in the current async context. */
export type ListenerNow = () => Listener | undefined;

/** What a tracker knows of the app's client. A pool shares this with its connections and transactions. */
export interface TrackedClient {
  /** For messages, as in "a pg Pool". */
  kind: string;
  /** The instances that track it, by name. */
  instances: Map<string, ListenerNow>;
  /** It is the embedded database's pool. */
  isEmbedded?: boolean;
  /** Runs a query of ours where the client's run, and gives its rows. Absent if that cannot be done. */
  ask?(sql: string): Promise<unknown>;
  /** Equal for clients that are sure to get the same answers, such as those that an app makes for each request. */
  address?: string;
  /** How Tidings could connect to the same database. */
  database?(): Database | undefined;
  /** Some statement has set the search path, so a connection may have any. */
  hasSetPath?: boolean;
}

/** Starts each query that `ask` is given, so that it is not taken for a page's. */
export const OWN_QUERY = '/* Tidings */';

// Each bundle of an app holds its own copy of this code, and all must find the same marks.
const TRACKED = Symbol.for('tidings.tracked');

export const trackedClientOf = (target: object) => (target as { [TRACKED]?: TrackedClient })[TRACKED];

/** Marks `target` as patched, and as a part of this client. Returns false if it had been marked already. */
export function mark(target: object, client?: TrackedClient): boolean {
  if (Object.hasOwn(target, TRACKED)) return false;
  Object.defineProperty(target, TRACKED, { value: client });
  return true;
}

export const listenersNow = ({ instances }: TrackedClient) => [...instances.values()].flatMap((now) => now() ?? []);

/** The app may fill the same arrays again for its next query, before this one has been analysed. */
const copyArrays = (value: unknown): unknown => (Array.isArray(value) ? value.map(copyArrays) : value);

/** Where a statement is sent, and who is to hear of it. */
export interface Sending {
  client: TrackedClient;
  listeners: readonly Listener[];
  /** Absent if the statement may go to any connection of a pool. */
  session?: Session;
}

/** Tells of a statement, whatever the app has passed as its text and values. Call it even if nobody listens. */
export function tell({ client, listeners, session }: Sending, text?: unknown, given?: unknown): void {
  let query: SeenQuery = { client };
  if (typeof text === 'string') {
    if (text.startsWith(OWN_QUERY)) return;
    const values = Array.isArray(given) ? given : [];
    const setsPath = maySetPath(text, values);
    client.hasSetPath ||= setsPath;
    const pathBefore = session?.path;
    session?.note(text, values, setsPath);
    if (listeners.length === 0) return;
    // A text of several statements may change the path, and then read.
    const keepsPath = !setsPath && pathBefore === session?.path;
    const searchPath = client.hasSetPath ? ((keepsPath ? pathBefore : undefined) ?? 'unknown') : undefined;
    query = { text, values: values.map(copyArrays), client, searchPath };
  }
  for (const listener of listeners) listener(query);
}

export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Drivers run a callback in the async context of whoever freed or opened the connection. This keeps the caller's. */
export function inThisContext(value: unknown): unknown {
  if (typeof value !== 'function') return value;
  const context = new AsyncResource('tidings.query');
  return function (this: unknown, ...args: unknown[]) {
    return context.runInAsyncScope(value as Method, this, ...args);
  };
}

/** Replaces a method, if there is one, by `around`, which calls the original through `proceed`. */
export function wrap<Target extends object>(
  target: Target,
  name: string,
  around: (proceed: (args: unknown[]) => unknown, args: unknown[], self: Target) => unknown,
): void {
  const original = (target as Record<string, unknown>)[name];
  if (typeof original !== 'function') return;
  Object.defineProperty(target, name, {
    configurable: true,
    writable: true,
    enumerable: Object.prototype.propertyIsEnumerable.call(target, name),
    value(this: Target, ...args: unknown[]) {
      return around((given) => (original as Method).apply(this, given), args, this);
    },
  });
}
