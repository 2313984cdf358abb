/**
 * Chooses the channel that a live list follows. A list on the wrong channel fails silently: it just never updates. So
 * the topic that the developer gave is checked against the rows that were loaded, which show
 *
 * - how the topic's values are spelt when they are published,
 * - whether any publication sends these rows to the topic, and
 * - which template is meant, where several can produce the topic (shared/resources/ambiguous-templates.ts).
 */
import { ambiguousTemplatesOf, copyOf, withLowerUuids } from '../../shared/resources/ambiguous-templates.ts';
import type { Definition } from '../../shared/resources/definition.ts';
import type { TopicValue } from '../../shared/resources/escape.ts';
import type { Row } from '../../shared/resources/identity.ts';
import { recordChannel } from '../../shared/resources/record-channel.ts';
import { expand, type Pattern, topicOf, valuesOnTopic } from '../../shared/resources/template.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import { looseText } from '../triggers/values.ts';

/** A topic as `liveList` takes it, such as `'published'` or `['author', 3]`. */
export type TopicValues = string | readonly TopicValue[];

interface ListTopic {
  channel: string;
  /** The given values, spelt as the rows spell them. */
  values: TopicValues;
  /** Set if `channel` is a copy of a topic that several templates share. This is that topic. */
  sharedTopic?: string;
}

export function listTopic(
  definition: Definition,
  given: TopicValues,
  rows: Row[],
  diagnostics: Diagnostics,
): ListTopic {
  const { resource, patterns } = definition;
  const values = spellAsInRows(definition, given, rows);
  const exactTopic = topicOf(definition, values);

  // A custom `channel` may put all of a list's records on one channel, and then the list needs no publication.
  // An empty list cannot show whether that is so, and is given the benefit of the doubt.
  if (definition.channel && rows.every((row) => recordChannel(definition, row) === exactTopic))
    return { channel: exactTopic, values };

  const topic = withLowerUuids(exactTopic);
  const templates = patterns.filter(({ matches }) => matches.test(exactTopic));
  const mayBePublished = (row: Row) => templates.some((each) => maySendTo(definition, each, row, topic));
  if (templates.length === 0) {
    diagnostics.warn(
      `A list of ${resource} follows the topic "${topic}", which no publication of ${resource} can produce, so it will not update. Add one to \`publish\`, or correct the topic.`,
    );
  } else if (!rows.every(mayBePublished)) {
    diagnostics.notice(
      `A list of ${resource} on the topic ${JSON.stringify(topic)} has loaded rows that are not published to it, so those will not update. Make its topic match its query.`,
      `unpublished rows ${resource}`,
    );
  }

  // Owner 5 and team 5 may share a topic. Each such template has a copy of the topic that gets only its own events.
  const fittingCopies = new Set(
    ambiguousTemplatesOf(definition)
      .filter((template) => templates.includes(template))
      .filter((template) => rows.every((row) => maySendTo(definition, template, row, topic)))
      .map((template) => copyOf(topic, template)),
  );
  // The topic is not shared, or the list holds rows of both the owner and the team.
  if (fittingCopies.size === 0) return { channel: topic, values };
  if (fittingCopies.size === 1) return { channel: [...fittingCopies][0]!, values, sharedTopic: topic };
  // The rows fit several templates, so any copy could bring records that do not belong in the list. It follows a copy
  // that gets no events, and renders again for each event on the shared topic.
  return { channel: copyOf(topic), values, sharedTopic: topic };
}

const SCALAR_TYPES = ['string', 'number', 'bigint', 'boolean'];

/**
 * PostgreSQL finds the rows of author 7 when it is asked for `'007'`, but their events go to the topic of `7`. So a
 * value is replaced by the rows' own spelling of it, if they all agree on one.
 */
function spellAsInRows(definition: Definition, values: TopicValues, rows: Row[]): TopicValues {
  if (typeof values === 'string') return values;
  const attributes = Object.entries(valuesOnTopic(definition, values));
  return values.map((value) => {
    const [attribute = ''] = attributes.find(([, given]) => given === value) ?? [];
    const spellings = new Set(rows.map((row) => row[attribute]));
    if (spellings.size !== 1) return value;
    const [inRows] = spellings;
    const isSameValue = SCALAR_TYPES.includes(typeof inRows) && looseText(inRows) === looseText(value);
    return isSameValue ? (inRows as TopicValue) : value;
  });
}

/** Whether a template sends the row to the topic. Also true if the row lacks an attribute that the template reads. */
function maySendTo(definition: Definition, { parts }: Pattern, row: Row, topic: string): boolean {
  const lacksAttribute = parts.some(
    (part) => typeof part !== 'string' && part.attr !== '_pkey' && !(part.attr in row),
  );
  if (lacksAttribute) return true;
  return expand(definition, parts, [row]).topics.map(withLowerUuids).includes(topic);
}
