// A subject tells `broadcast`, `subscribe` and their like which channels are meant. `Post(value)` takes rows in whichever
// form a query or an action returned them, so that the app need not unwrap them. This file does that unwrapping.

import type { Definition } from './definition.ts';
import { describe, escapeText } from './escape.ts';
import type { Row } from './identity.ts';

export type Result<Value> = { ok: true; value: Value } | { ok: false; error?: unknown };

type Rows<Item> =
  Item | null | undefined | { rows: readonly Item[] } | Iterable<Item | Result<Item> | null | undefined>;
type Settled<Item> = Rows<Item> | AsyncIterable<Item | Result<Item>> | Result<Rows<Item>>;

/** Every form in which a resource takes rows. */
export type RecordsValue<Item> = Settled<Item> | PromiseLike<Settled<Item>>;

/** What `Post(value)` gives. */
export interface Records<Value = unknown> {
  readonly $definition: Definition;
  readonly value: Value;
}

/** A channel string, `tab(id)`, `Post(value)`, or an array of those. */
export type Subject = string | Records | readonly Subject[];

/**
 * The channel of one browser tab. Its id comes from `usePubSubStatus()`.
 * @example await pubsub.flash(tab(tabId), 'success', 'Saved.');
 */
export function tab(id: string): string {
  if (typeof id !== 'string' || !id) {
    throw new TypeError(
      `tab() needs the tabId from usePubSubStatus(), and got ${id === '' ? 'an empty string' : describe(id)}.`,
    );
  }
  return `socket:${escapeText(id)}`;
}

/** Returns a subject that is not an array, or throws if it is no subject at all. */
export function single(subject: unknown): string | Records {
  if (typeof subject === 'string') {
    if (subject.trim()) return subject;
    throw new TypeError('The channel name is empty. Pass a name, tab(id) or a record such as Post(row).');
  }
  if (typeof subject === 'object' && subject !== null && '$definition' in subject) return subject as Records;
  throw new TypeError(
    `A subject is a channel string, tab(id), a record wrapped as Post(row), or an array of those; this is ${describe(subject)}.`,
  );
}

const isIterable = (value: object): value is Iterable<unknown> => Symbol.iterator in value;
const isAsyncIterable = (value: object): value is AsyncIterable<unknown> => Symbol.asyncIterator in value;

/**
 * The items in an iterable, a `Result` or a `{ rows }`. Undefined if the value is itself a row.
 * A row may have a column called `ok` or `rows`, so a value that has the resource's key counts as a row.
 */
function contentsOf({ key }: Definition, value: Row): Iterable<unknown> | undefined {
  if (isIterable(value)) return value;
  const hasKey = key.every((attribute) => attribute in value);
  // A `Result` has a `value` too, so a key of that name does not show that this is a row.
  const isResult = typeof value.ok === 'boolean' && (!hasKey || key[0] === 'value');
  if (isResult) return value.ok ? [value.value] : [];
  return !hasKey && Array.isArray(value.rows) ? value.rows : undefined;
}

/** The rows in a value. Failed results and null hold none. */
export function rowsOf(definition: Definition, value: unknown): Row[] {
  if (value == null) return [];
  const { resource } = definition;
  if (typeof value !== 'object') throw new TypeError(`${resource}() takes rows, and got ${describe(value)}.`);
  const isPromise = typeof (value as Row).then === 'function';
  if (isPromise || (isAsyncIterable(value) && !isIterable(value))) {
    throw new TypeError(
      `${resource}() holds a promise or an async iterable that cannot be awaited here. Await it first.`,
    );
  }
  const contents = contentsOf(definition, value as Row);
  return contents ? [...contents].flatMap((item) => rowsOf(definition, item)) : [value as Row];
}

/** Waits for a promise or an async iterable. Returns the awaited value, and the rows that it holds. */
export async function settle({
  $definition,
  value: pending,
}: Records): Promise<{ value: unknown; rows: Row[] }> {
  const value = await pending;
  if (typeof value !== 'object' || value === null || !isAsyncIterable(value)) {
    return { value, rows: rowsOf($definition, value) };
  }
  const items = [];
  for await (const item of value) items.push(item);
  return { value, rows: rowsOf($definition, items) };
}

/** One member of a subject: a channel, or rows of one resource. */
export type Part = string | { definition: Definition; rows: Row[] };

/** Waits for all that a subject holds. Returns its parts in order, and the awaited value that it wraps. */
export async function partsOf(subject: Subject): Promise<{ value: unknown; parts: Part[] }> {
  if (Array.isArray(subject)) {
    const items = await Promise.all(subject.map(partsOf));
    return { value: items.map(({ value }) => value), parts: items.flatMap(({ parts }) => parts) };
  }
  const checked = single(subject);
  if (typeof checked === 'string') return { value: checked, parts: [checked] };
  const { value, rows } = await settle(checked);
  return { value, parts: [{ definition: checked.$definition, rows }] };
}
