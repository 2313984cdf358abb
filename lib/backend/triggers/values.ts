/**
 * A page depends on the rows whose key has some value, and a trigger logs the keys of the rows that changed. A relay
 * compares the two as texts. So values that PostgreSQL takes as equal, such as `1.50` and `1.5`, or a UUID in either
 * case, must have the same text on both sides, or the page would miss its change.
 *
 * `valueSql` writes that text in the database, and `valueText` writes it in JavaScript. The two must agree. Where that
 * cannot be ensured there is no text, and the page depends on more rows: it renders more often, and is never stale.
 */
import { createHash } from 'node:crypto';

/**
 * The rule by which a column's values become texts. `padded` is for `char(n)`, which ignores trailing spaces, and
 * `caseless` is for `citext`. The others are for text of which only a hash may be stored. `digest` and `hashedText`
 * give the same text, and differ in the name under which a change lists it: see `fieldOf`.
 */
export type ValueKind =
  | 'integer'
  | 'decimal'
  | 'uuid'
  | 'text'
  | 'padded'
  | 'caseless'
  | 'boolean'
  | 'digest'
  | 'hashedText'
  | 'hashedPadded'
  | 'hashedCaseless';

const FIELD_PREFIXES: Partial<Record<ValueKind, string>> = {
  hashedText: '#',
  hashedPadded: '~',
  hashedCaseless: '~',
};

/**
 * The name under which changes and dependencies list a column's texts. Earlier releases write some columns in another
 * kind, and a ticket of theirs would never match our texts. Under a new name, the column seems to them to be missing,
 * which matches every row.
 */
export const fieldOf = (column: string, kind?: ValueKind) => (FIELD_PREFIXES[kind!] ?? '') + column;

export const columnOfField = (field: string, kind?: ValueKind) => field.slice(FIELD_PREFIXES[kind!] ? 1 : 0);

/** Whether the kind's text is the hash of the plain value, so that whoever has the value can compute it. */
export const isHashOfText = (kind?: ValueKind) => kind === 'digest' || kind === 'hashedText';

const KINDS_BY_TYPE: Record<string, ValueKind> = {
  int2: 'integer',
  int4: 'integer',
  int8: 'integer',
  numeric: 'decimal',
  uuid: 'uuid',
  text: 'text',
  varchar: 'text',
  enum: 'text',
  bpchar: 'padded',
  citext: 'caseless',
  bool: 'boolean',
};

/**
 * Undefined for a type that has no rule, such as a time, whose text depends on the writer's settings. A column of such
 * a type narrows nothing.
 */
export const kindOfType = (type: string): ValueKind | undefined =>
  Object.hasOwn(KINDS_BY_TYPE, type) ? KINDS_BY_TYPE[type] : undefined;

/** The kind for a column that may hold a token or an address, which must not reach the log. */
export function hashedKindOf(type: string): ValueKind | undefined {
  if (type === 'text' || type === 'varchar') return 'hashedText';
  if (type === 'bpchar') return 'hashedPadded';
  return type === 'citext' ? 'hashedCaseless' : kindOfType(type);
}

const DIGEST_LENGTH = 16;

export const digestText = (text: string) =>
  createHash('sha256').update(text).digest('hex').slice(0, DIGEST_LENGTH);

/**
 * The SQL for a value's text. It uses `concat`, which takes any type, calls no cast that a user could define, and gives
 * '' for null. This SQL is part of the stored trigger functions, so it must not change.
 */
export function valueSql(kind: ValueKind, column: string): string {
  const hashed = (text: string) =>
    `case when ${column} is null then '' else left(encode(sha256(convert_to(${text}, 'UTF8')), 'hex'), ${DIGEST_LENGTH}) end`;
  if (isHashOfText(kind)) return hashed(`concat(${column})`);
  if (kind === 'hashedPadded') return hashed(valueSql('padded', column));
  // `citext` compares by `lower` in the database's locale, where İ may become i. In Turkish, I becomes a dotless ı.
  if (kind === 'hashedCaseless')
    return hashed(`replace(lower(concat(${column}) collate "default"), 'ı', 'i')`);
  if (kind === 'decimal') return `concat(trim_scale(${column}))`;
  if (kind === 'padded') return `rtrim(concat(${column}))`;
  if (kind === 'caseless') return `lower(concat(${column}) collate "C")`;
  return `concat(${column})`;
}

/** A decimal number without a plus sign or needless zeros: `+01.50` gives `1.5`. Undefined for any other text. */
function numberText(text: string): string | undefined {
  const [, sign, whole, fraction = ''] = /^([+-]?)0*(\d+)(?:\.(\d*?)0*)?$/.exec(text.trim()) ?? [];
  if (whole === undefined) return undefined;
  const digits = fraction ? `${whole}.${fraction}` : whole;
  return sign === '-' && digits !== '0' ? `-${digits}` : digits;
}

/** A UUID as PostgreSQL prints it, in lower case with hyphens. Undefined for any other text. */
function uuidText(text: string): string | undefined {
  const digits = text.trim().replace(/[-{}]/g, '').toLowerCase();
  const groups = /^([\da-f]{8})([\da-f]{4})([\da-f]{4})([\da-f]{4})([\da-f]{12})$/.exec(digits)?.slice(1);
  return groups?.join('-');
}

/** A boolean as PostgreSQL prints it, `t` or `f`. Undefined for any other text. */
function booleanText(text: string): string | undefined {
  if (/^(t|true|y|yes|on|1)$/i.test(text.trim())) return 't';
  return /^(f|false|n|no|off|0)$/i.test(text.trim()) ? 'f' : undefined;
}

const MAX_VALUE_LENGTH = 500;
const PRINTABLE_ASCII = /^[ -~]*$/;

/** The text that a trigger writes for this value. Undefined if that is not certain, and then any row may be meant. */
export function valueText(kind: ValueKind, value: unknown): string | undefined {
  if (value === null) return '';
  if (typeof value === 'object') return undefined;
  // A number this large may have been rounded.
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) return undefined;
  const text = String(value);
  if (isHashOfText(kind)) return digestText(text);
  if (kind === 'hashedPadded' || kind === 'hashedCaseless') {
    const plain = valueText(kind === 'hashedPadded' ? 'padded' : 'caseless', value);
    return plain === undefined ? undefined : digestText(plain);
  }
  if (text.length > MAX_VALUE_LENGTH) return undefined;
  if (kind === 'integer' || kind === 'decimal') return numberText(text);
  if (kind === 'uuid') return uuidText(text);
  if (kind === 'boolean') return booleanText(text);
  // How other letters than ASCII's are folded depends on the database's locale.
  if (kind === 'caseless') return PRINTABLE_ASCII.test(text) ? text.toLowerCase() : undefined;
  if (kind === 'padded') return text.replace(/ +$/, '');
  return text;
}

/**
 * A value's text for when its column's kind is not known. Values that any kind takes as equal get the same text, and
 * so do some values that differ, such as `1` and `yes`.
 */
export function looseText(value: unknown): string {
  const text = String(value ?? '').trim();
  const number = numberText(text);
  return booleanText(number ?? text) ?? uuidText(text) ?? number ?? text.toLowerCase();
}
