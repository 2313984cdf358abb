// A record reaches a browser in two ways: in a page's props, which React serialises, and in events, which devalue does.
// The two treat class instances differently, so a field could change its type with the first event. Rows therefore pass
// through `plain` on both ways, which leaves only the types that arrive alike.

import type { Row } from '../resources/identity.ts';

/** Instances of these classes reach a browser alike through props and through events. */
const UNCHANGED_CLASSES = [Date, ArrayBuffer];

function isPlainObject(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function cannotSerialise(name: string, what: string): TypeError {
  return new TypeError(
    `${name} cannot be serialised, since it is ${what}. Convert it to plain data: objects, arrays, dates, bytes, Maps, Sets and primitives.`,
  );
}

/**
 * A value as browsers get it: a `Buffer` as a `Uint8Array`, a PostgreSQL interval as an object, and any other instance
 * with `toJSON`, such as a decimal, as what that returns. A value that needs no change is returned itself, not a copy.
 *
 * `name` is the value's path, for the error if it cannot be sent. `ancestors` are the objects that contain the value,
 * by which a cycle is noticed and left as it is.
 */
export function plain(value: unknown, name: string, ancestors = new Set<unknown>()): unknown {
  if (typeof value === 'function' || typeof value === 'symbol')
    throw cannotSerialise(name, `a ${typeof value}`);
  if (typeof value !== 'object' || value === null) return value;
  if (ArrayBuffer.isView(value)) {
    const isBuffer = 'readUInt8' in value;
    return isBuffer ? new Uint8Array(value as Buffer) : value;
  }
  if (UNCHANGED_CLASSES.some((type) => value instanceof type) || ancestors.has(value)) return value;

  ancestors.add(value);
  try {
    if (Array.isArray(value) || value instanceof Set || value instanceof Map) {
      return plainCollection(value, name, ancestors);
    }
    const { toJSON, toPostgres } = value as Row;
    // `pg` gives an interval as an instance that has `toPostgres`, and whose own properties are its parts.
    const isInterval = toPostgres && !toJSON;
    if (isPlainObject(value) || isInterval) return plainProperties(value as Row, name, ancestors);
    if (typeof toJSON === 'function') return plain(toJSON.call(value), name, ancestors);
    if (value instanceof RegExp) return value;
    throw cannotSerialise(name, `an instance of ${value.constructor?.name || 'a class'} with no toJSON`);
  } finally {
    ancestors.delete(value);
  }
}

/** An array, Set or Map. A Map's items are its `[key, value]` pairs. */
function plainCollection(collection: Iterable<unknown>, name: string, ancestors: Set<unknown>): unknown {
  const items = [...collection];
  const converted = items.map((item, index) => plain(item, `${name}[${index}]`, ancestors));
  if (converted.every((item, index) => Object.is(item, items[index]))) return collection;
  if (Array.isArray(collection)) return converted;
  return collection instanceof Set ? new Set(converted) : new Map(converted as [unknown, unknown][]);
}

function plainProperties(object: Row, name: string, ancestors: Set<unknown>): Row {
  const entries = Object.entries(object).map(
    ([key, item]) => [key, plain(item, `${name}.${key}`, ancestors)] as const,
  );
  const isUnchanged =
    Object.getPrototypeOf(object) === Object.prototype &&
    entries.every(([key, item]) => Object.is(item, object[key]));
  return isUnchanged ? object : Object.fromEntries(entries);
}

/**
 * `view` is the row's `fields` alone, as browsers get them. `row` is the whole row with those same values, so that keys
 * and topics are spelt on the server as they are in the browser.
 */
export function plainRecord(
  { resource, fields }: { resource: string; fields: readonly string[] },
  given: Row,
): { view: Row; row: Row } {
  const view: Row = {};
  let isUnchanged = true;
  for (const field of fields) {
    if (!(field in given)) continue;
    view[field] = plain(given[field], `${resource}.${field}`);
    isUnchanged &&= Object.is(view[field], given[field]);
  }
  return { view, row: isUnchanged ? given : { ...given, ...view } };
}
