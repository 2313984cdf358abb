// Writes events in their wire format. Data goes as plain JSON where JSON holds it exactly, since that parses faster, and
// otherwise through devalue, which also holds dates, bigints, Maps and Sets. decode.ts reads both.

import { stringify } from 'devalue';
import type { Body, EventList, WireEvent } from './protocol.ts';

/** Anything deeper is left to devalue. This also ends the walk through a value that contains itself. */
const MAX_JSON_DEPTH = 16;

/** Whether JSON gives this value back unchanged. */
export function survivesJson(value: unknown, depth = 0): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean';
  if (value === null) return true;
  if (depth > MAX_JSON_DEPTH) return false;
  const isArray = Array.isArray(value);
  if (!isArray && Object.getPrototypeOf(value) !== Object.prototype) return false;
  const items = isArray ? value : Object.values(value);
  for (const item of items) {
    if (!survivesJson(item, depth + 1)) return false;
  }
  return true;
}

/** A value as devalue text. If a part cannot be serialised, the error gives its path, starting with `name`. */
export function serialise(value: unknown, name: string): string {
  try {
    return stringify(value);
  } catch (error) {
    const { path = '', message } = error as Error & { path?: string };
    throw new TypeError(
      `${name}${path} cannot be serialised (${message}). Convert it to plain data: objects, arrays, dates, Maps, Sets and primitives.`,
      { cause: error },
    );
  }
}

/** The part of a body that holds the data and attrs. */
export function encodePayload(data: unknown, attrs: Body['a'], name: string): Pick<Body, 'd' | 'a' | 'x'> {
  const fitsJson = [data, attrs].every((value) => value === undefined || survivesJson(value));
  if (fitsJson) return { d: data, a: attrs };
  try {
    return { x: JSON.parse(stringify([data, attrs])) as unknown[] };
  } catch (error) {
    // This error's path starts with an index into the pair. Serialising each alone throws one that names the field.
    serialise(data, name);
    serialise(attrs, `${name} attrs`);
    throw error;
  }
}

/**
 * What an event must share with the one before it to be sent as a `ShortEvent`. Undefined if it cannot be short at all:
 * only a record in plain JSON can, with no attrs and no slot.
 */
function shapeOf({ e, t, r, k, d, a, s }: WireEvent): string | undefined {
  const isRecord = k !== undefined && typeof d === 'object' && d !== null && !Array.isArray(d);
  if (!isRecord || a !== undefined || s !== undefined) return undefined;
  return JSON.stringify([e, t, r, Object.keys(d)]);
}

/** Turns each event that has the shape of the one before it into a `ShortEvent`. `expand` undoes this. */
export function abridge(events: WireEvent[]): EventList {
  let lastShape: string | undefined;
  return events.map((event) => {
    const shape = shapeOf(event);
    const repeats = shape !== undefined && shape === lastShape;
    lastShape = shape;
    return repeats ? [event.p, event.k!, event.v ?? null, ...Object.values(event.d as object)] : event;
  });
}
