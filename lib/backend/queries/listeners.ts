/**
 * What the trackers of all drivers share. Each patches a client in place, so that a query is told to whoever listens in
 * the async context that asks for it: a live page's render, or a live route's request.
 */
import { AsyncResource } from 'node:async_hooks';

/** A statement that a client was asked to run. With neither `text` nor `tables`, it could be any. */
export interface SeenQuery {
  text?: string;
  values?: readonly unknown[];
  /** Where the SQL is hidden: the bare names of the tables that the statement may read. */
  tables?: string[];
}

export type Listener = (query: SeenQuery) => void;

/** Gives whoever wants to hear of a query that is asked for in the current async context. */
export type ListenerNow = () => Listener | undefined;

/** The instances that track one client, by name. */
export type Trackers = Map<string, ListenerNow>;

// Each bundle of an app holds its own copy of this code, and all must find the same marks.
const TRACKERS = Symbol.for('tidings.trackers');

export const trackersOf = (target: object) => (target as { [TRACKERS]?: Trackers })[TRACKERS];

/** Marks `target` as patched, and gives it these trackers. Returns false if it had been marked already. */
export function mark(target: object, trackers: Trackers = new Map()): boolean {
  if (Object.hasOwn(target, TRACKERS)) return false;
  Object.defineProperty(target, TRACKERS, { value: trackers });
  return true;
}

export const listenersNow = (trackers: Trackers) => [...trackers.values()].flatMap((now) => now() ?? []);

/** The app may fill the same arrays again for its next query, before this one has been analysed. */
const copyArrays = (value: unknown): unknown => (Array.isArray(value) ? value.map(copyArrays) : value);

/** Tells of a query, whatever the app has passed as its text and values. */
export function tell(listeners: readonly Listener[], text?: unknown, values?: unknown): void {
  if (listeners.length === 0) return;
  const copied = Array.isArray(values) ? values.map(copyArrays) : [];
  const query = typeof text === 'string' ? { text, values: copied } : {};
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
