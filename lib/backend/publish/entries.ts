/**
 * Encodes events as entries of the log. Routing is done here, at the broadcast: an event is logged once for each
 * channel that gets it. That takes more entries, but the relay needs no knowledge of resources or publications.
 */
import { encodePayload, serialise } from '../../shared/protocol/encode.ts';
import { plain } from '../../shared/protocol/plain.ts';
import type { Body, WireKind } from '../../shared/protocol/protocol.ts';
import { type Definition, kindOf } from '../../shared/resources/definition.ts';
import { keyOf, pick, type Row, versionOf } from '../../shared/resources/identity.ts';
import { recordChannel } from '../../shared/resources/record-channel.ts';
import { route, type Routing } from '../../shared/resources/routes.ts';
import type { NewEntry } from '../log/entry.ts';
import { checkName } from '../log/names.ts';
import type { PubSubLimits } from '../operator/limits.ts';

/** What all the rows and channels of one broadcast have in common. */
export interface EventDetails {
  event: string;
  attrs?: Record<string, unknown>;
  tenant?: unknown;
  limits: PubSubLimits;
}

export interface BroadcastRecord {
  /** The whole row, which templates and filters read. */
  row: Row;
  /** Only the resource's `fields`, which may leave the server. */
  view: Row;
}

/** An event's JSON text. `header` has its name, kind and identity. `label` names the data in errors. */
export function encodeBody(
  header: Body,
  data: unknown,
  { attrs, limits }: Pick<EventDetails, 'attrs' | 'limits'>,
  label: string,
): string {
  const body = JSON.stringify({ ...header, ...encodePayload(data, attrs, label) });
  const bytes = Buffer.byteLength(body);
  if (bytes <= limits.eventBytes) return body;
  throw new RangeError(
    `The "${header.e}" event of ${label} is ${bytes} bytes, and the limit (eventBytes) is ${limits.eventBytes}.` +
      largestFieldHint(attrs ? { ...(data as object), attrs } : data, label),
  );
}

/** A sentence that tells the developer which field to shrink. It is empty unless the data is a plain object. */
function largestFieldHint(data: unknown, label: string): string {
  if (typeof data !== 'object' || data === null || Object.getPrototypeOf(data) !== Object.prototype)
    return '';
  const sizes = Object.entries(data).map(([field, value]) => ({
    field,
    size: serialise(value, label).length,
  }));
  const [largest] = sizes.sort((a, b) => b.size - a.size);
  return largest ? ` Its largest field is ${label}.${largest.field}.` : '';
}

/** Whether an entry is one of the `left` events that `recordEntries` makes. The event's name is first in their JSON. */
export const isLeftEvent = ({ audience, body }: NewEntry) =>
  audience === 'browser' && body.startsWith('{"e":"left"');

/**
 * The entries for one event of one record, in this order: the event on the record's own channel, the event on each
 * topic that it is published to, and `left` on each topic that may have been showing the record and should stop.
 */
export function recordEntries(
  definition: Definition,
  { row, view }: BroadcastRecord,
  previous: Row | undefined,
  details: EventDetails,
): { entries: NewEntry[]; routing: Routing } {
  const { resource } = definition;
  const { event, tenant, limits } = details;
  const routing = route(definition, row, event, { previous, tenant });
  const topicCount = new Set(routing.routes.map(({ topic }) => topic)).size;
  if (topicCount > limits.topicsPerEvent) {
    throw new RangeError(
      `The "${event}" event of ${resource} goes to ${topicCount} topics, and the limit (topicsPerEvent) is ${limits.topicsPerEvent}. Give its \`publish\` fewer alternatives.`,
    );
  }

  const kind = kindOf(definition, event);
  const key = keyOf(definition, row);
  const version = versionOf(definition, row);
  /** A dispatcher's entry has the dispatcher's name for its channel, so its topic goes in the body. */
  const bodyOf = (name: string, wireKind: WireKind, data: unknown, dispatchTopic?: string) => {
    const statedKind = wireKind === name ? undefined : wireKind;
    const header = { e: name, t: statedKind, r: resource, k: key, v: version, c: dispatchTopic };
    return encodeBody(header, data, details, resource);
  };

  const ownChannel = checkName(
    recordChannel(definition, row),
    `The channel of a ${resource} (${definition.key.join(', ')})`,
  );
  const ownBody = bodyOf(event, kind, view);
  const entries: NewEntry[] = [{ audience: 'all', channel: ownChannel, body: ownBody }];
  /** The channels on which browsers get this event. */
  const currentChannels = new Set([ownChannel]);

  for (const { topic, event: name, publication, current } of routing.routes) {
    checkName(topic, `A topic of ${resource}`);
    const { dispatcher } = publication;
    const data = publication.transform ? plain(publication.transform({ ...view }), resource) : view;
    if (dispatcher) {
      entries.push({ audience: 'dispatch', channel: dispatcher, body: bodyOf(name, kind, data, topic) });
      continue;
    }
    // The first entry has already put this event on the record's own channel.
    if (topic === ownChannel && name === event) continue;

    // A record that enters a topic is sent there as `created`. It may have the key of a record that the topic's
    // followers saw deleted, and an update would not bring that back.
    const entersTopic = previous && kind === 'updated' && !routing.formerTopics.has(topic);
    const isSameAsOwn = data === view && name === event && !entersTopic;
    const body = isSameAsOwn ? ownBody : bodyOf(name, entersTopic ? 'created' : kind, data);
    // Browsers on a topic that the record has left may have lost the right to see it. Only servers get the event there.
    entries.push({ audience: current ? 'all' : 'server', channel: topic, body });
    if (current) currentChannels.add(topic);
  }

  // If the key has changed, the old key leaves every channel, including its own and those that get the new key.
  const before = { ...row, ...previous };
  const formerKey = previous ? keyOf(definition, before) : key;
  if (previous) routing.formerTopics.add(recordChannel(definition, before));
  for (const topic of routing.formerTopics) {
    if (currentChannels.has(topic) && formerKey === key) continue;
    const header = { e: 'left', r: resource, k: formerKey };
    const body = encodeBody(header, pick(before, definition.key), { limits }, resource);
    entries.push({ audience: 'browser', channel: checkName(topic, `A topic of ${resource}`), body });
  }
  return { entries, routing };
}
