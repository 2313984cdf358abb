/**
 * Collects one resource's rows in a broadcast. Besides each row's events, relays need to know which pages those events
 * leave wrong, and which they put right. That is summed up over all the rows, and logged after their events:
 *
 * - If a row lacks an attribute that a publication reads, nobody can tell which lists it belongs in. A change on the
 *   resource's channel makes the resource's lists render again.
 * - If a row goes to a topic that several templates share, a change that names the topic does the same for the lists
 *   on that topic's other copies (access/list-topic.ts).
 * - A claim says that a row's change has been broadcast, so that the table's trigger does not also cause a render
 *   (dependencies/claimed-changes.ts).
 *
 * In each of these, `told` lists the channels whose followers got all the events that they need.
 */
import { plainRecord } from '../../shared/protocol/plain.ts';
import {
  ambiguousTemplatesOf,
  copyOf,
  withLowerUuids,
  withOnly,
} from '../../shared/resources/ambiguous-templates.ts';
import { type Definition, kindOf } from '../../shared/resources/definition.ts';
import { textOf } from '../../shared/resources/escape.ts';
import { pick, type Row } from '../../shared/resources/identity.ts';
import { groupBy } from '../../shared/support/maps.ts';
import { type NewEntry, reachesBrowsers } from '../log/entry.ts';
import { type Change, type Claim, resourceChannel } from '../triggers/change.ts';
import { absentAttributes } from './absent.ts';
import { type BroadcastRecord, type EventDetails, isLeftEvent, recordEntries } from './entries.ts';

export class RecordBatch {
  #claims: Claim[] = [];
  /** The channels that were told of every row with absent attributes. Undefined until there is such a row. */
  #toldOfPartialRows?: string[];
  /** For each shared topic that rows went to, the copies that were told of every such row. */
  #toldBySharedTopic = new Map<string, string[]>();

  constructor(
    private readonly definition: Definition,
    private readonly details: EventDetails,
    private readonly inTransaction: boolean,
  ) {}

  /** Returns the row's entries, of which the first is on its own channel, and what the caller warns of and traces. */
  add(givenRow: Row, givenPrevious?: Row) {
    const { definition, details } = this;
    const given = plainRecord(definition, givenRow);
    const previous = givenPrevious && plainRecord(definition, givenPrevious).row;
    const record = previous ? fillFromPrevious(given, previous) : given;
    const { row, view } = record;

    const { entries: routed, routing } = recordEntries(definition, record, previous, details);
    const absent = absentAttributes(definition, row, details.event);
    const isDeletion = kindOf(definition, details.event) === 'deleted';

    let entries = [...routed, ...this.#copiesForSharedTopics(record, previous)];
    // A row with absent attributes may only seem to have left a topic, and `left` would wrongly take it off lists.
    if (absent.length > 0 && !isDeletion) entries = entries.filter((entry) => !isLeftEvent(entry));
    const topicEntries = entries.slice(1);
    entries.push(...copiesWithLowerUuids(topicEntries));

    if (absent.length > 0) {
      // If an absent attribute is also a field, even the lists that got the event have an incomplete item.
      const isEventEnough = isDeletion || !absent.some((attribute) => definition.fields.includes(attribute));
      const told = isEventEnough ? browserChannelsOf(entries) : [];
      this.#toldOfPartialRows = intersect(told, this.#toldOfPartialRows);
    }

    // A claim is matched only with the changes of its own transaction. Part of a row makes no claim, because it may
    // lack the very field that changed.
    const mayClaim = definition.table && this.inTransaction;
    if (mayClaim && (isDeletion || definition.fields.every((field) => field in view)))
      this.#claim(row, previous, routing.incomplete ? browserChannelsOf(entries) : undefined);
    return { entries, routing, absent, view };
  }

  /** The changes and claims, which go after the events of all the rows. */
  closingEntries(): NewEntry[] {
    const changes: Change[] = [];
    if (this.#toldOfPartialRows) changes.push({ o: 'UNSEEN', told: this.#toldOfPartialRows });
    for (const [topic, told] of this.#toldBySharedTopic)
      changes.push({ o: 'UNSEEN', c: ['topic'], r: [[topic]], told });

    const channel = resourceChannel(this.definition.resource);
    const entries: NewEntry[] = [];
    for (const change of changes) entries.push({ audience: 'table', channel, body: JSON.stringify(change) });
    if (this.#claims.length > 0)
      entries.push({ audience: 'claim', channel, body: JSON.stringify(this.#claims) });
    return entries;
  }

  /** Claims a row's change, under both keys if its key changed. With `told`, the claim holds only for those channels. */
  #claim(row: Row, previous: Row | undefined, told?: string[]): void {
    const { key } = this.definition;
    const keyTextsOf = (state: Row) => key.map((attribute) => textOf(state[attribute], attribute));
    const currentKey = keyTextsOf(row);
    const formerKey = keyTextsOf({ ...pick(row, key), ...previous });
    const keys = currentKey.join() === formerKey.join() ? [formerKey] : [currentKey, formerKey];
    for (const texts of keys) this.#claims.push(told ? [texts, told] : [texts]);
  }

  /**
   * Routes the record by each ambiguous template alone, and returns those events on that template's own copy of the
   * shared topic. It notes which copies were told, so that the lists on the other copies render again.
   */
  #copiesForSharedTopics(record: BroadcastRecord, previous?: Row): NewEntry[] {
    const { definition, details } = this;
    const copies = ambiguousTemplatesOf(definition).flatMap((template) => {
      const { entries } = recordEntries(withOnly(definition, template), record, previous, details);
      return entries
        .filter((entry) => reachesBrowsers(entry) && template.matches.test(entry.channel))
        .map((entry) => ({
          sharedTopic: withLowerUuids(entry.channel),
          entry: browserCopy(entry, copyOf(entry.channel, template)),
        }));
    });
    for (const [topic, ofTopic] of groupBy(copies, (copy) => copy.sharedTopic)) {
      const told = ofTopic.map(({ entry }) => withLowerUuids(entry.channel));
      this.#toldBySharedTopic.set(topic, intersect(told, this.#toldBySharedTopic.get(topic)));
    }
    return copies.map(({ entry }) => entry);
  }
}

/** An attribute that `previous` has and the row leaves out is taken to be unchanged, for routing only. */
function fillFromPrevious({ row, view }: BroadcastRecord, previous: Row): BroadcastRecord {
  const leavesOutSome = Object.keys(previous).some((attribute) => !(attribute in row));
  return { row: leavesOutSome ? { ...previous, ...row, ...view } : row, view };
}

/** The same event on another channel. Server subscribers hear only the original. */
const browserCopy = (entry: NewEntry, channel: string): NewEntry => ({
  ...entry,
  audience: 'browser',
  channel,
});

/** Lists follow a topic with its UUIDs in lower case, so an event on any other spelling is copied to that one. */
function copiesWithLowerUuids(entries: NewEntry[]): NewEntry[] {
  return entries.filter(reachesBrowsers).flatMap((entry) => {
    const lower = withLowerUuids(entry.channel);
    return lower === entry.channel ? [] : browserCopy(entry, lower);
  });
}

const browserChannelsOf = (entries: NewEntry[]) =>
  entries.filter(reachesBrowsers).map(({ channel }) => channel);

/** The channels that were told of this row, and of the earlier rows too if there were any. */
const intersect = (told: string[], toldOfEarlier: string[] | undefined) =>
  toldOfEarlier ? told.filter((channel) => toldOfEarlier.includes(channel)) : told;
