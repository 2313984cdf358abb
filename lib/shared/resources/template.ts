// Turns a publication's template into topic names: from a row when it is broadcast (`expand`), and from the values that a
// list asks for (`topicOf`). Both go through `spell`, so that they arrive at the same name.
//
//   template   ['team', { attr: 'teamId' }, [{ attr: 'status' }, null]]
//   slot       one item of the template, as the list of its alternatives
//   part       one alternative: a word such as 'team', or an attribute
//   pattern    one choice of a part for each slot: team:<teamId>:<status>, and team:<teamId>
//   topic      a pattern with the prefix and a record's values: task:team:4:open
//
// Values may come from users, and must not be able to name a topic that is meant for other records. So each value is
// escaped, and a value that equals a word of another template, such as an author called `published`, is marked too.

import { escapeText, RECORD_MARK, textOf, type TopicValue, VALUE_MARK } from './escape.ts';
import { type Identity, keyOf, type Row } from './identity.ts';
import type { Template, TemplatePart } from './options.ts';

interface Naming extends Identity {
  prefix: string;
  delimiter: string;
}

type Part = TemplatePart<Row>;

/** One combination of a template's alternatives. */
export interface Pattern {
  parts: Part[];
  /** Matches every topic that the pattern can give. */
  matches: RegExp;
  /** The pattern starts with the record's key, so it names the record's own channel or a namespace of that. */
  ownedByRecord: boolean;
}

/** A resource's naming, with the patterns of all its publications. */
type Topics = Naming & { patterns: readonly Pattern[] };

/** A part, with its text for one record. */
interface FilledPart {
  part: Part;
  text: string;
}

export interface Expansion {
  topics: string[];
  /** The attributes that had no value. The patterns that need them gave no topic. */
  missing: string[];
}

const isWord = (part: Part): part is string => typeof part === 'string';
const hasOnlyWords = ({ parts }: Pattern) => parts.every(isWord);
const wordCount = ({ parts }: Pattern) => parts.filter(isWord).length;

/** Whether the part stands for the record's whole key. */
function isKey({ key }: Naming, part?: Part): boolean {
  if (typeof part !== 'object') return false;
  return part.attr === '_pkey' || (key.length === 1 && part.attr === key[0]);
}

function slotsOf(template: Template<Row> = []): (readonly (Part | null)[])[] {
  return typeof template === 'string' ? [[template]] : template.map((slot) => [slot].flat());
}

/** Every way to choose one item from each slot. Choosing `null` leaves the slot out, and an empty slot allows no way. */
function combinations<Item>(slots: (readonly (Item | null)[])[]): Item[][] {
  let chosen: Item[][] = [[]];
  for (const slot of slots) {
    chosen = chosen.flatMap((start) => slot.map((item) => (item === null ? start : [...start, item])));
  }
  return chosen;
}

function join({ prefix, delimiter }: Naming, texts: string[]): string {
  return (prefix ? [prefix, ...texts] : texts).join(delimiter);
}

/** Whether a record's own channel would also be a topic that other records are published to. */
export function spellsTopic({ patterns }: Topics, channel: string): boolean {
  return patterns.some(({ matches, ownedByRecord }) => !ownedByRecord && matches.test(channel));
}

/** Joins parts into a topic, and marks each value that could be taken for a word of another pattern. */
function spell(naming: Topics, filled: FilledPart[]): string {
  const unmarkedTexts = filled.map(({ text }) => text);
  const unmarked = join(naming, unmarkedTexts);
  const matching = naming.patterns.filter(({ matches }) => matches.test(unmarked));
  // A word may contain the delimiter, so places in a topic are counted in segments and not in parts.
  const segmentsOf = (parts: Part[]) =>
    parts.flatMap((part): Part[] => (isWord(part) ? part.split(naming.delimiter) : [part]));

  function needsMark({ part, text }: FilledPart, index: number): boolean {
    if (isWord(part)) return false;
    // The key alone is the record's own channel, and is marked by the same rule as in `recordChannel`.
    if (filled.length === 1 && isKey(naming, part)) return spellsTopic(naming, unmarked);
    const partsBefore = filled.slice(0, index).map((earlier) => earlier.part);
    const place = segmentsOf(partsBefore).length;
    return matching.some(({ parts }) => segmentsOf(parts)[place] === text);
  }

  const texts = filled.map((each, index) => {
    if (!needsMark(each, index)) return each.text;
    const mark = isKey(naming, each.part) ? RECORD_MARK : VALUE_MARK;
    return mark + each.text;
  });
  return join(naming, texts);
}

/** Every topic that a template gives. With several rows, each attribute takes its value from each of the rows. */
export function expand(
  naming: Topics,
  template: Template<Row> | undefined,
  rows: Row[],
  tenant?: unknown,
): Expansion {
  const missing = new Set<string>();

  function textsOf(part: Part): string[] {
    if (isWord(part)) return [part];
    if (part.attr === '_pkey') return rows.map((row) => keyOf(naming, row, naming.delimiter));
    const given = part.attr === '_tenant' ? [tenant] : rows.map((row) => row[part.attr]);
    const values = given.filter((value) => value != null);
    if (values.length === 0) missing.add(part.attr);
    return values.map((value) =>
      escapeText(textOf(value, `${naming.resource}.${part.attr}`), naming.delimiter),
    );
  }

  function fill(part: Part | null): (FilledPart | null)[] {
    if (part === null) return [null];
    return [...new Set(textsOf(part))].map((text) => ({ part, text }));
  }

  const slots = slotsOf(template).map((slot) => slot.flatMap(fill));
  const topics = new Set(combinations(slots).map((filled) => spell(naming, filled)));
  // With no prefix, a combination that leaves out every part has no name.
  topics.delete('');
  return { topics: [...topics], missing: [...missing] };
}

/** Whether an update can move a record from one of the template's topics to another. */
export function canMove(naming: Naming, template?: Template<Row>): boolean {
  const fixed = ['_pkey', '_tenant', ...naming.key];
  return slotsOf(template)
    .flat()
    .some((part) => typeof part === 'object' && part !== null && !fixed.includes(part.attr));
}

const escapeRegExp = (text: string) => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** A template's patterns. Throws if the template is malformed. */
export function patternsOf(naming: Naming, template?: Template<Row>): Pattern[] {
  const escaped = {
    ...naming,
    prefix: escapeRegExp(naming.prefix),
    delimiter: escapeRegExp(naming.delimiter),
  };
  // An escaped value contains neither `:` nor the delimiter. A composite key is joined by `-`, which may be the delimiter.
  const anyValue = `(?:(?!${escaped.delimiter})[^:])*`;
  const anyKey = '[^:]*';

  function sourceOf(part: Part): string {
    if (isWord(part)) return escapeRegExp(part);
    if (typeof part?.attr === 'string') return part.attr === '_pkey' ? anyKey : anyValue;
    throw new TypeError(
      `Resource ${naming.resource}: a template part must be a string, { attr } or a list of those.`,
    );
  }

  return combinations(slotsOf(template)).map((parts) => ({
    parts,
    matches: new RegExp(`^${join(escaped, parts.map(sourceOf))}$`, 'u'),
    ownedByRecord: isKey(naming, parts[0]),
  }));
}

/**
 * The topic that a publication would give for these values.
 *
 * A string, such as `'published'`, names the template that consists of those words. A list, such as `['published']`, could
 * mean either that template or the value of another template's attribute. It is taken as the value, since a user may have
 * chosen it.
 */
export function topicOf(naming: Topics, values: TopicValue | readonly TopicValue[]): string {
  const { patterns, delimiter, resource } = naming;
  const namesWords = patterns.some(
    (pattern) => hasOnlyWords(pattern) && pattern.parts.join(delimiter) === values,
  );
  if (namesWords) return join(naming, [values as string]);

  const texts = [values]
    .flat()
    .map((value, index) => textOf(value, `Part ${index + 1} of a ${resource} topic`));
  // The patterns that could give these texts. The most specific, which has the most words, comes first.
  const fitting = patterns
    .filter(({ parts }) => parts.length === texts.length)
    .filter(({ parts }) => parts.every((part, index) => !isWord(part) || part === texts[index]))
    .sort((a, b) => wordCount(b) - wordCount(a));
  const pattern = fitting.find((each) => !each.ownedByRecord && !hasOnlyWords(each)) ?? fitting[0];
  const escaped = texts.map((text) => escapeText(text, delimiter));
  if (!pattern) return join(naming, escaped);
  const filled = pattern.parts.map((part, index) => ({ part, text: isWord(part) ? part : escaped[index]! }));
  return spell(naming, filled);
}

/**
 * The values that every record on a topic has, by attribute: `{ teamId: 4 }` for `['team', 4]`.
 * Empty if different patterns give the topic, since a record may then be on it by any of them.
 */
export function valuesOnTopic(naming: Topics, values: TopicValue | readonly TopicValue[]): Row {
  const given = [values].flat();
  const topic = topicOf(naming, values);
  const [pattern, ...others] = naming.patterns.filter(({ matches }) => matches.test(topic));
  if (pattern?.parts.length !== given.length) return {};
  const differs = ({ parts }: Pattern) => JSON.stringify(parts) !== JSON.stringify(pattern.parts);
  if (others.some(differs)) return {};
  return Object.fromEntries(
    pattern.parts.flatMap((part, index) => (isWord(part) ? [] : [[part.attr, given[index]]])),
  );
}
