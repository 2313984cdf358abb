import type { Identity, Row } from './identity.ts';
import type { EventKind, Handlers } from './message.ts';
import type { Publication, ResourceOptions } from './options.ts';
import { type Pattern, patternsOf } from './template.ts';

/** A resource's options, checked and with the defaults filled in. */
export interface Definition extends Identity {
  fields: readonly string[];
  table?: string;
  /** The name in snake_case. It starts a record's own channel, while `prefix` starts a topic. */
  stem: string;
  prefix: string;
  delimiter: string;
  channel?(record: Row, namespace?: string): string;
  /** The kind of each event name, the three built-in names included. */
  events: ReadonlyMap<string, EventKind>;
  publications: readonly Publication<Row>[];
  /** The patterns of the publications that go to the relay. Those that go to a dispatcher are left out. */
  patterns: readonly (Pattern & { publication: Publication<Row> })[];
  on: Handlers<Row>;
}

const KINDS: readonly EventKind[] = ['created', 'updated', 'deleted'];

/** Letters and digits would be found inside values, and `%` starts an escape. */
const VALID_DELIMITER = /^[^\p{L}\p{N}\p{C}%]+$/u;

export function define(resource: string, options: ResourceOptions<Row>): Definition {
  if (typeof resource !== 'string' || !resource.trim()) {
    throw new TypeError("A resource needs a name, as in resource('Post', { fields }).");
  }
  const refuse = (problem: string) => new TypeError(`Resource ${resource}: ${problem}`);
  if (!Array.isArray(options?.fields) || options.fields.length === 0) {
    throw refuse('`fields` must list the attributes that browsers may see.');
  }
  const { fields, delimiter = ':', events = {}, publish: publications = [] } = options;
  const key = [options.key ?? 'id'].flat();
  const version = options.version ?? (fields.includes('version') ? 'version' : undefined);

  if (key.length === 0) throw refuse('`key` must name at least one attribute.');
  const required = version ? [...key, version] : key;
  for (const attribute of required) {
    if (fields.includes(attribute)) continue;
    const role = attribute === version ? 'version' : 'key';
    throw refuse(`pages need "${attribute}" as the ${role}. Add it to \`fields\`.`);
  }
  if (!VALID_DELIMITER.test(delimiter)) {
    throw refuse("`delimiter` must be punctuation other than %, such as ':' or '.'.");
  }
  for (const [event, kind] of Object.entries(events)) {
    if (!KINDS.includes(kind)) {
      throw refuse(`the kind of event "${event}" must be one of ${KINDS.join(', ')}.`);
    }
  }
  for (const { on, all } of publications) {
    const hasOnAlone = on !== undefined && all === undefined;
    const hasAllAlone = on === undefined && (all === true || KINDS.includes(all));
    if (!hasOnAlone && !hasAllAlone) {
      throw refuse(`a publication takes either \`on\` (an event) or \`all\` (true, ${KINDS.join(', ')}).`);
    }
  }

  const stem = snakeCase(resource);
  const naming = { resource, key, prefix: options.prefix ?? stem, delimiter };
  return {
    ...naming,
    fields,
    table: options.table,
    version,
    stem,
    channel: options.channel,
    events: new Map([...KINDS.map((kind) => [kind, kind] as const), ...Object.entries(events)]),
    publications,
    patterns: publications.flatMap((publication) =>
      publication.dispatcher
        ? []
        : patternsOf(naming, publication.to).map((pattern) => ({ ...pattern, publication })),
    ),
    on: options.on ?? {},
  };
}

export const kindOf = (definition: Definition, event: string) => definition.events.get(event) ?? 'updated';

/** `BlogPost` becomes `blog_post`, and `HTTPRequest` becomes `http_request`. */
function snakeCase(name: string): string {
  return name
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1 $2')
    .replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, '$1 $2')
    .trim()
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, '_')
    .toLowerCase();
}
