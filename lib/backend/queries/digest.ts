import { createHash } from 'node:crypto';

/** A larger result is not checked, since its digest would slow the page. */
const MAX_CHARACTERS = 1_000_000;

/** Stops the walk at a value whose contents cannot be seen, or once the text is too long. */
class Opaque extends Error {}

/** Not JSON, which writes NaN as null, and a Map or an object with private fields as `{}`. */
function textOf(value: unknown): string {
  if (typeof value === 'string') return `${value.length}"${value}`;
  if (typeof value === 'function') throw new Opaque();
  if (typeof value !== 'object' || value === null) return `${Object.is(value, -0) ? '-0' : String(value)};`;
  if (value instanceof Date) return `@${value.getTime()};`;
  if (value instanceof Uint8Array) return `#${Buffer.from(value).toString('base64')};`;

  const isArray = Array.isArray(value);
  const prototype: unknown = Object.getPrototypeOf(value);
  if (!isArray && prototype !== Object.prototype && prototype !== null) {
    // An interval, a decimal or the like, as the app's type parsers give it.
    const { toJSON, toPostgres } = value as Record<string, unknown>;
    const write = toPostgres ?? toJSON;
    if (typeof write !== 'function') throw new Opaque();
    return `(${textOf(write.call(value))})`;
  }
  let text = isArray ? '[' : '{';
  for (const key of isArray ? value.keys() : Object.keys(value)) {
    text += (isArray ? '' : textOf(key)) + textOf((value as Record<string, unknown>)[key]);
    if (text.length > MAX_CHARACTERS) throw new Opaque();
  }
  return `${text}]`;
}

/** A hash of a query's rows or values, by which two are compared without keeping either. Undefined if none can be made. */
export function digestOf(value: unknown): string | undefined {
  try {
    return createHash('sha256').update(textOf(value)).digest('base64').slice(0, 22);
  } catch {
    // It may also be a getter of the app's that has thrown.
    return undefined;
  }
}
