/**
 * `pubsub.broadcast`, which turns a subject and an event into entries of the log.
 *
 * One broadcast may cover many rows, each of which goes to several channels. If a bad row were found halfway through
 * writing, browsers would see half of a change. So every entry is first built and checked in memory, and then all are
 * written in one statement. `broadcastBytes` bounds the memory that this takes.
 */
import { plain } from '../../shared/protocol/plain.ts';
import type { Definition } from '../../shared/resources/definition.ts';
import type { TopicValue } from '../../shared/resources/escape.ts';
import { keyOf, type Row } from '../../shared/resources/identity.ts';
import { type Part, partsOf, type Records, rowsOf, type Subject } from '../../shared/resources/subject.ts';
import { getOrAdd } from '../../shared/support/maps.ts';
import type { Transaction } from '../database/transaction.ts';
import type { NewEntry } from '../log/entry.ts';
import { checkName } from '../log/names.ts';
import type { Writer } from '../log/writer.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import { encodeBody, type EventDetails } from './entries.ts';
import { RecordBatch } from './record-batch.ts';
import { refuseRowless } from './rowless.ts';

export interface BroadcastOptions {
  /** The transaction that makes the change. The event is sent if and when it commits. */
  tx?: Transaction;
  /** The row or rows before the change, matched by key. They show which topics a record has left. */
  previous?: object | null;
  /** Sent with the message as `attrs`. */
  attrs?: Record<string, unknown>;
  /** The value of `{ attr: '_tenant' }` in templates. */
  tenant?: TopicValue | null;
  /** The payload on a string channel. */
  data?: unknown;
}

/** The value that a subject wraps, such as the row in `Post(row)`. `broadcast` resolves to it. */
export type ValueOf<Given> =
  Given extends Records<infer Value>
    ? Awaited<Value>
    : Given extends readonly unknown[]
      ? { -readonly [Index in keyof Given]: ValueOf<Given[Index]> }
      : Given;

/** The parts of an instance that are needed to publish. */
export interface PublishContext {
  writer: Writer;
  limits: PubSubLimits;
  diagnostics: Diagnostics;
  /** The names of the registered dispatchers. */
  dispatchers: { has(name: string): boolean };
}

export async function broadcast(
  context: PublishContext,
  subject: Subject,
  event: string,
  options: BroadcastOptions,
): Promise<unknown> {
  const { writer, limits, diagnostics } = context;
  const { tx, tenant } = options;
  const attrs = plain(options.attrs, 'attrs') as EventDetails['attrs'];
  const details = { event: checkName(event, "The event's name"), attrs, tenant, limits };

  const { value, parts } = await partsOf(await refuseRowless(subject));
  const hasOnlyRecords = parts.length > 0 && parts.every((part) => typeof part !== 'string');
  if (hasOnlyRecords && options.data !== undefined) {
    diagnostics.notice(
      `The "${event}" broadcast of a record was given \`data\`, which is not sent: a record's data is its fields. Pass it as \`attrs\`.`,
    );
  }

  const batch = new Batch(context, details, options);
  batch.build(parts);
  await writer.write(batch.entries, tx);
  for (const trace of batch.traces) diagnostics.trace('broadcast', () => ({ event, ...trace, attrs }));
  return value;
}

/** Builds and checks the entries of one broadcast. */
class Batch {
  readonly entries: NewEntry[] = [];
  /** One for each row or string channel, to be traced once the write has succeeded. */
  readonly traces: { resource?: string; channels: string[]; dropped: string[]; data: unknown }[] = [];
  #byResource = new Map<Definition, RecordBatch>();
  #bytes = 0;

  constructor(
    private readonly context: PublishContext,
    private readonly details: EventDetails,
    private readonly options: BroadcastOptions,
  ) {}

  /** Takes all of a subject's parts. Each is the name of a channel, or some rows of a resource. */
  build(parts: Part[]): void {
    const previousOf = matchPrevious(parts, this.options.previous);
    for (const part of parts) {
      if (typeof part === 'string') {
        this.#addChannel(part);
      } else {
        for (const row of part.rows) this.#addRow(part.definition, row, previousOf(row));
      }
    }
    for (const records of this.#byResource.values()) this.entries.push(...records.closingEntries());
  }

  #addChannel(channel: string): void {
    checkName(channel, 'The channel name');
    const label = `channel "${channel}" data`;
    const data = plain(this.options.data, label);
    const body = encodeBody({ e: this.details.event }, data, this.details, label);
    this.#addEntry({ audience: 'all', channel, body });
    this.traces.push({ channels: [channel], dropped: [], data });
  }

  #addRow(definition: Definition, row: Row, previous?: Row): void {
    const { resource } = definition;
    const { event } = this.details;
    const { diagnostics } = this.context;
    const inTransaction = Boolean(this.options.tx);
    const records = getOrAdd(
      this.#byResource,
      definition,
      () => new RecordBatch(definition, this.details, inTransaction),
    );
    const { entries, routing, absent, view } = records.add(row, previous);
    for (const entry of entries) this.#addEntry(entry);

    const ownChannel = entries[0]!.channel;
    const channels = [ownChannel, ...routing.routes.map(({ topic }) => topic)];
    this.traces.push({ resource, channels, dropped: routing.dropped, data: view });
    if (absent.length > 0) {
      diagnostics.warn(
        `The "${event}" event of ${resource} was broadcast without ${absent.join(' and ')}, which its publications go by, ` +
          'so its lists render again. Broadcast the whole row, with null for what has no value.',
      );
    }
    if (routing.needsPrevious) {
      diagnostics.warn(
        `The "${event}" event of ${resource} was broadcast without \`previous\`, so Tidings cannot tell which topics the record has left. ` +
          'Pass { previous }, or set previousValues: false on publications whose values never change.',
      );
    }
  }

  #addEntry(entry: NewEntry): void {
    if (entry.audience === 'dispatch' && !this.context.dispatchers.has(entry.channel)) {
      throw new TypeError(
        `A publication names the dispatcher "${entry.channel}". Register it in createPubSub({ dispatchers }).`,
      );
    }
    const { broadcastBytes } = this.details.limits;
    this.#bytes += Buffer.byteLength(entry.body);
    if (this.#bytes > broadcastBytes) {
      throw new RangeError(
        `This broadcast is over the limit (broadcastBytes) of ${broadcastBytes} bytes. Split its rows among several.`,
      );
    }
    this.entries.push(entry);
  }
}

/** Returns a function that finds a row's earlier state in the option `previous`. */
function matchPrevious(parts: Part[], previous: unknown): (row: Row) => Row | undefined {
  const records = parts.filter((part) => typeof part !== 'string').filter(({ rows }) => rows.length > 0);
  const [first] = records;
  if (!first || previous == null) return () => undefined;
  const { definition } = first;
  const other = records.find((part) => part.definition.resource !== definition.resource);
  if (other) {
    throw new TypeError(
      `\`previous\` is for one resource, and this subject has ${definition.resource} and ${other.definition.resource}. Broadcast each by itself.`,
    );
  }
  const previousRows = rowsOf(definition, previous);
  // A single row and a single previous row belong together, even if the key changed or `previous` leaves it out.
  const isSingleRow = records.length === 1 && first.rows.length === 1;
  if (isSingleRow && previousRows.length === 1) return () => previousRows[0];
  const byKey = new Map(previousRows.map((row) => [keyOf(definition, row), row]));
  return (row) => byKey.get(keyOf(definition, row));
}
