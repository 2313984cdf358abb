// Channel names are built from values that users may choose, such as a slug. Unescaped, the value `7:comments` would name
// another record's channel. Escaping makes sure that different values always give different names.

/** A value that can be part of a key or a topic. */
export type TopicValue = string | number | bigint | boolean | Date;

/**
 * A mark goes before a value that would otherwise spell some other topic: RECORD_MARK before a key, and VALUE_MARK before
 * any other value. A value cannot imitate a mark, since its own `%` is escaped.
 */
export const RECORD_MARK = '%=';
export const VALUE_MARK = '%~';

const NOT_ALPHANUMERIC = /[^\p{L}\p{N}]/gu;
const UNPRINTABLE = /[\p{Cc}\p{Cs}]/u;

/** Percent-escapes `%`, `:`, unprintable characters and each of `reserved`, so distinct texts stay distinct. */
export function escapeText(text: string, reserved = ''): string {
  return text.replace(NOT_ALPHANUMERIC, (character) => {
    const needsEscape = `%:${reserved}`.includes(character) || UNPRINTABLE.test(character);
    if (!needsEscape) return character;
    const hex = character.codePointAt(0)!.toString(16).toUpperCase();
    return hex.length <= 2 ? `%${hex.padStart(2, '0')}` : `%u${hex.padStart(6, '0')}`;
  });
}

/** A value's text. `source` names the value in the error, as in `Post.teamId`. */
export function textOf(value: unknown, source: string): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value)) return String(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  throw new TypeError(
    `${source} cannot be part of a channel name: it is ${describe(value)}. Use a string, number, bigint, boolean or date.`,
  );
}

/** Says what sort of thing a value is without quoting it, as it may be private. */
export function describe(value: unknown): string {
  if (value == null || typeof value === 'number') return String(value);
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
