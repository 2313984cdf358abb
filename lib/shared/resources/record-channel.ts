import type { Definition } from './definition.ts';
import { RECORD_MARK } from './escape.ts';
import { keyOf, type Row } from './identity.ts';
import { spellsTopic } from './template.ts';

export function withNamespace(channel: string, namespace?: string | null): string {
  if (namespace == null) return channel;
  if (typeof namespace !== 'string' || !namespace.trim()) {
    throw new TypeError(`The namespace of channel "${channel}" is empty. Name it, or leave it out.`);
  }
  return `${channel}:${namespace}`;
}

/**
 * A record's own channel, such as `post:7`. A post with the key `published` must not share the topic `post:published`
 * with other records, so a key that would spell a topic is marked: `post:%=published`.
 */
export function recordChannel(definition: Definition, row: Row, namespace?: string | null): string {
  const key = keyOf(definition, row);
  if (definition.channel) {
    const custom = definition.channel(row, namespace ?? undefined);
    if (typeof custom === 'string' && custom.trim()) {
      // This also refuses an empty namespace, so it runs whether or not its result is used.
      const appended = withNamespace(custom, namespace);
      if (namespace == null) return custom;
      // If the app's function ignores the namespace, it is appended, or else it would be the record's own channel.
      const ignoresNamespace = custom === definition.channel(row);
      return ignoresNamespace ? appended : custom;
    }
    throw new TypeError(`${definition.resource}.channel gave an empty channel name. It must return text.`);
  }
  const derived = withNamespace(`${definition.stem}:${key}`, namespace);
  return spellsTopic(definition, derived)
    ? withNamespace(`${definition.stem}:${RECORD_MARK}${key}`, namespace)
    : derived;
}
