/**
 * Follows what an app does to `search_path`, which decides what table a bare name means. With a schema for each tenant,
 * `orders` is another table in each request.
 *
 * This runs for every statement of a tracked client, so it uses patterns and no parser. Where it does not understand
 * a statement, the path is unknown, and a name then stands for the tables of that name in all schemas.
 */
export type SearchPath = readonly string[] | 'unknown';

const MAY_SET_PATH =
  /\bset\s+((local|session)\s+)?("?search_path\b|schema\s+')|\bset_config\s*\(\s*'search_path'/i;
/** A migration may give a function or a role its own path, which leaves the connection's alone. */
const DEFINITION = /^\s*(create|alter)\b/i;
const SET = /^set\s+(?:(local|session)\s+)?search_path\s*(?:=|\sto\s)(.+)$/is;
const SET_CONFIG =
  /^select\s+set_config\(\s*'search_path'\s*,\s*(?:'([^']*)'|\$(\d+))(?:::text)?\s*,\s*(true|false)\s*\)$/i;
const SCHEMA_NAME = /^(?:"([^"]*)"|'([^']*)'|([a-z_$][\w$]*))$/i;

/** The schemas in a list such as `north, "Public"`. */
export function parsePath(list: string): SearchPath {
  const names = list.split(',').map((item) => {
    const [, doubleQuoted, singleQuoted, plain] = SCHEMA_NAME.exec(item.trim()) ?? [];
    return doubleQuoted ?? singleQuoted ?? plain?.toLowerCase();
  });
  return names.every((name) => name !== undefined) && !names.includes('default') ? names : 'unknown';
}

export function maySetPath(text: string, values: readonly unknown[]): boolean {
  if (MAY_SET_PATH.test(text)) return !DEFINITION.test(text);
  return values[0] === 'search_path' && text.includes('set_config');
}

/** The path after one statement that may set it. */
export function pathSetBy(
  statement: string,
  values: readonly unknown[],
  isInTransaction: boolean,
): SearchPath {
  const [, scope, list] = SET.exec(statement) ?? [];
  const [, literal, parameter, isLocalText] = SET_CONFIG.exec(statement) ?? [];
  const given = list ?? literal ?? values[Number(parameter) - 1];
  const isLocal = /^(local|true)$/i.test(scope ?? isLocalText ?? '');
  // Outside a transaction, a local setting ends with its own statement.
  if (typeof given !== 'string' || (isLocal && !isInTransaction)) return 'unknown';
  return parsePath(given);
}
