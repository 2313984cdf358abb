/**
 * What the trackers of all drivers share. Each patches a client in place, so that a query is told to whoever listens in
 * the async context that asks for it: a live page's render, or a live route's request.
 */
import { AsyncResource } from 'node:async_hooks';
import { digestOf } from './digest.ts';
import type { Database } from '../database/driver.ts';
import { maySetPath, type SearchPath } from './search-path.ts';
import { mayChangeConnection, mayWrite, type Session } from './session.ts';

/** A query that can be run again, and mean the same. */
export interface Repeatable {
  client: TrackedClient;
  text: string;
  /** Equal for queries of one client that give the same rows in the same form. */
  key: string;
  /** Gives the rows. */
  run(): Promise<unknown>;
}

/** A statement that a client was asked to run. With neither `text` nor `tables`, it could be any. */
export interface SeenQuery {
  text?: string;
  values?: readonly unknown[];
  /** Where the SQL is hidden: the bare names of the tables that the statement may read. */
  tables?: string[];
  client?: TrackedClient;
  /** Absent if the statement ran with the search path that the client's connections start with. */
  searchPath?: SearchPath;
  /** In milliseconds since 1970. */
  askedAt?: number;
  /** Set when its rows have come, if it can be run again. `valueCharacters` is the size of the values that it keeps. */
  result?: { query: Repeatable; digest: string; valueCharacters: number };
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
  /** What each of those instances does when a write has committed. */
  onCommit: Map<string, () => void>;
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
  /** Some statement has left a setting or a temporary table on its connection, so connections may differ. */
  hasChangedConnection?: boolean;
  /** Whether a query would have to wait for a connection. */
  isBusy?(): boolean;
}

export const newClient = (kind: string): TrackedClient => ({
  kind,
  instances: new Map(),
  onCommit: new Map(),
});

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

export const listenersNow = ({ instances }: TrackedClient) =>
  [...instances.values()].flatMap((now) => now() ?? []);

/** The app may fill the same arrays again for its next query, before this one has been analysed. */
function copyOf(value: unknown): unknown {
  if (value instanceof Date) return new Date(value);
  return Array.isArray(value) ? value.map(copyOf) : value;
}

/** Any other object may have changed by the time of a check. */
const isPlain = (value: unknown): boolean =>
  Array.isArray(value)
    ? value.every(isPlain)
    : value === null || value instanceof Date || !['object', 'function', 'symbol'].includes(typeof value);

/** Where a statement is sent, and who is to hear of it. */
export interface Sending {
  client: TrackedClient;
  listeners: readonly Listener[];
  /** Absent if the statement may go to any connection of a pool. */
  session?: Session;
  /** Sends a text with these values through the same client, and gives its rows in the same form. */
  repeat?: { send(text: string, values: unknown[]): Promise<unknown>; form?: unknown };
}

/** The driver's tracker calls this with the rows of a statement that has succeeded, before the app can change them. */
export type OnRows = (rows: unknown) => void;

function noteResult(query: SeenQuery, { client, repeat }: Sending, rows: unknown): void {
  const { text, values = [] } = query;
  const digest = rows === undefined ? undefined : digestOf(rows);
  if (!digest) return;
  const run = async () => {
    if (client.hasChangedConnection) throw new Error('The connections may differ.');
    return repeat!.send(`${OWN_QUERY} ${text}`, values.map(copyOf));
  };
  // The types tell '1' from 1, which some drivers send differently.
  const key = digestOf([text, values, values.map((value) => typeof value), repeat!.form]);
  if (key)
    query.result = { query: { client, text: text!, key, run }, digest, valueCharacters: `${values}`.length };
}

/** Tells of a statement, whatever the app has passed as its text and values. Call it even if nobody listens. */
export function tell(sending: Sending, text?: unknown, given?: unknown): OnRows | undefined {
  const { client, listeners, session, repeat } = sending;
  if (typeof text !== 'string') {
    for (const listener of listeners) listener({ client });
    return undefined;
  }
  if (text.startsWith(OWN_QUERY)) return undefined;
  const values = Array.isArray(given) ? given : [];
  const setsPath = maySetPath(text, values);
  client.hasSetPath ||= setsPath;
  client.hasChangedConnection ||= mayChangeConnection(text);
  const pathBefore = session?.path;
  const commits = session ? session.note(text, values, setsPath) : mayWrite(text);
  const onCommit = commits ? () => client.onCommit.forEach((wake) => wake()) : undefined;
  if (listeners.length === 0) return onCommit;

  // A text of several statements may change the path, and then read.
  const keepsPath = !setsPath && pathBefore === session?.path;
  const searchPath = client.hasSetPath ? ((keepsPath ? pathBefore : undefined) ?? 'unknown') : undefined;
  const query: SeenQuery = { text, values: values.map(copyOf), client, searchPath, askedAt: Date.now() };
  for (const listener of listeners) listener(query);
  const isRepeatable =
    repeat && !commits && !client.hasChangedConnection && session?.isClean !== false && values.every(isPlain);
  return isRepeatable ? (rows) => noteResult(query, sending, rows) : onCommit;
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
