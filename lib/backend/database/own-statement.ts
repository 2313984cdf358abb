/**
 * Makes our statements behave the same in every app. An app may change its database's default isolation level and
 * timeouts, and the type parsers of `pg`. So each statement of ours brings its own settings and its own parsers.
 */

import type pg from 'pg';
import { arrayText } from './query.ts';

const asText = (text: string) => text;
const TYPE_OIDS = { boolean: 16, smallint: 21, integer: 23 };
const PARSERS: Record<number, (text: string) => unknown> = {
  [TYPE_OIDS.boolean]: (text) => text === 't',
  [TYPE_OIDS.smallint]: Number,
  [TYPE_OIDS.integer]: Number,
};

/**
 * Marks our statements on the embedded pool, which we share with the app, so that `track` does not take them for a
 * page's.
 */
export const OWN = Symbol.for('tidings.own');

/** Our own parsers, since the app may have replaced those of its pool, or of `pg` as a whole. */
export const OWN_TYPES = {
  getTypeParser: (type: number) => PARSERS[type] ?? asText,
  [OWN]: true,
} as pg.CustomTypesConfig;

/**
 * Under a stricter isolation level, our statements and the app's would abort each other. Under a statement timeout, the
 * move of a large backlog into the log would be cancelled at every attempt. The settings are local to one transaction,
 * so they work through a pooler, and do not leak to whoever gets the connection next.
 */
const OWN_SETTINGS = [
  'set transaction isolation level read committed',
  'set local statement_timeout = 0',
  // This must come before the driver's `query_timeout`, which only hangs up, and would leave the server still waiting.
  'set local lock_timeout = 10000',
  'set local jit = off',
];

/** For reading the app's tables. With row security off, a policy that would hide rows is an error. */
export const APP_SETTINGS = [
  'set transaction isolation level read committed, read only',
  'set local statement_timeout = 1000',
  'set local lock_timeout = 200',
  'set local row_security = off',
  'set local jit = off',
];

function literal(value: unknown): string {
  if (value == null) return 'null';
  const text = Array.isArray(value) ? arrayText(value) : String(value);
  if (text.includes('\0')) throw new TypeError('PostgreSQL cannot take a NUL character. Remove it.');
  // This escapes as `pg.escapeLiteral` does. That builds its text a character at a time, and stalls on a large event.
  return ` E'${text.replace(/['\\]/g, '$&$&')}'`;
}

/** Matches `$1` and the like. It matches quoted names and strings too, so that a `$1` inside them is passed over. */
const QUOTED_OR_PLACEHOLDER = /"[^"]*"|'[^']*'|\$(\d+)/g;

/**
 * Joins the settings and a statement into one text, which PostgreSQL runs as one transaction in one round trip. Only the
 * simple query protocol takes several statements, and it has no parameters, so each becomes an escaped literal.
 */
export function ownStatement(sql: string, params?: unknown[], settings = OWN_SETTINGS): string {
  const fill = (match: string, number?: string) => (number ? literal(params![Number(number) - 1]) : match);
  const statement = params ? sql.replace(QUOTED_OR_PLACEHOLDER, fill) : sql;
  return `${settings.join('; ')}; ${statement}`;
}
