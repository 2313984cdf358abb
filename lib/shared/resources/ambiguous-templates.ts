// Two publications may have templates that differ only in their attributes, such as `[{ attr: 'ownerId' }]` and
// `[{ attr: 'teamId' }]`. Owner 5 and team 5 then share the topic `task:5`, and the list of team 5 would show the tasks of
// owner 5.
//
// So each such template also sends its events to a copy of the topic that is its alone, such as `task:5%@teamId`, and a
// list follows the copy of the template that fits its rows. The cost is one more log entry for each of those events.

import type { Definition } from './definition.ts';

type PublishedPattern = Definition['patterns'][number];

const UUID = /\b[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\b/gi;

/** A UUID is the same in any letter case, so lists follow a topic with its UUIDs in lower case. */
export const withLowerUuids = (topic: string) => topic.replace(UUID, (uuid) => uuid.toLowerCase());

/** A template's words and the places of its attributes, as text to compare. */
const shapeOf = ({ parts }: PublishedPattern) =>
  JSON.stringify(parts.map((part) => (typeof part === 'string' ? part : null)));

const attributesOf = ({ parts }: PublishedPattern) =>
  parts.flatMap((part) => (typeof part === 'string' ? [] : part.attr)).join();

const areAmbiguous = (one: PublishedPattern, other: PublishedPattern) =>
  one.publication !== other.publication &&
  shapeOf(one) === shapeOf(other) &&
  attributesOf(one) !== attributesOf(other);

const ambiguousByDefinition = new WeakMap<Definition, PublishedPattern[]>();

/** The resource's templates that share their topics with a template of another publication. */
export function ambiguousTemplatesOf(definition: Definition): PublishedPattern[] {
  let ambiguous = ambiguousByDefinition.get(definition);
  if (!ambiguous) {
    const templates = definition.patterns.filter(({ ownedByRecord }) => !ownedByRecord);
    ambiguous = templates.filter((one) => templates.some((other) => areAmbiguous(one, other)));
    ambiguousByDefinition.set(definition, ambiguous);
  }
  return ambiguous;
}

/**
 * The name of a template's own copy of a topic. No value can spell such a name, since a `%` in a value is escaped.
 * With no template, it names a copy that gets no events, for a list whose template cannot be told from its rows.
 */
export const copyOf = (topic: string, template?: PublishedPattern) =>
  `${topic}%@${template ? attributesOf(template) : ''}`;

/** The topic that a channel is a copy of, or undefined if the channel is no copy. */
export const originalOf = (channel: string) => /^(.*)%@/s.exec(channel)?.[1];

/** The definition as if it published by this template alone. */
export const withOnly = (definition: Definition, { publication, parts }: PublishedPattern): Definition => ({
  ...definition,
  publications: [{ ...publication, to: parts }],
});
