import { describe, escapeText, textOf } from './escape.ts';

export type Row = Record<string, unknown>;

/** How a resource's records are told apart, and ordered in time. */
export interface Identity {
  resource: string;
  key: readonly string[];
  version?: string;
}

/** A record's key as escaped text. The parts of a composite key are joined by `-`. `reserved` is escaped too. */
export function keyOf({ resource, key }: Identity, row: Row, reserved = ''): string {
  const escapes = key.length > 1 ? `${reserved}-` : reserved;
  return key
    .map((attribute) => {
      const value = row[attribute];
      if (value == null) {
        throw new TypeError(
          `A ${resource} row has no key: ${resource}.${attribute} is ${value}. Pass the saved row, or set the resource's \`key\`.`,
        );
      }
      return escapeText(textOf(value, `${resource}.${attribute}`), escapes);
    })
    .join('-');
}

/** A record's version as a number, or undefined if it has none. The later event in the log then counts as newer. */
export function versionOf({ resource, version }: Identity, row: Row): number | undefined {
  const value = version === undefined ? undefined : row[version];
  if (value == null) return undefined;
  const number = toNumber(value);
  if (Number.isFinite(number)) return number;
  throw new TypeError(
    `${resource}.${version} is the version, so it must be a number or a date; it is ${describe(value)}.`,
  );
}

function toNumber(value: unknown): number {
  // Drivers hand over bigint columns, and some ORMs timestamps, as text.
  if (typeof value === 'string') return /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : Date.parse(value);
  if (typeof value === 'number' || typeof value === 'bigint' || value instanceof Date) return Number(value);
  return NaN;
}

/** The named attributes that the row has, and no others. */
export function pick(row: Row, attributes: readonly string[]): Row {
  const picked: Row = {};
  for (const attribute of attributes) if (attribute in row) picked[attribute] = row[attribute];
  return picked;
}
