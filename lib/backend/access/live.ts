/**
 * `pubsub.live`, `liveList` and `liveChannel`, which give a page its data together with a ticket to follow that data.
 *
 * The order of the steps matters, and is why the first two take a function that loads the rows:
 *
 * 1. Read the log's position.
 * 2. Load the rows. Any change that they lack comes after the position, so the relay will replay it.
 * 3. Issue a ticket from that position, less the events that the rows have overtaken (overtaken.ts).
 */
import { plainRecord } from '../../shared/protocol/plain.ts';
import type { Definition } from '../../shared/resources/definition.ts';
import { keyOf, pick, type Row, versionOf } from '../../shared/resources/identity.ts';
import type { Live, LiveChannel, LiveList, Ticket } from '../../shared/resources/live.ts';
import { recordChannel } from '../../shared/resources/record-channel.ts';
import { settle, type Subject } from '../../shared/resources/subject.ts';
import { valuesOnTopic } from '../../shared/resources/template.ts';
import type { Dependency } from '../dependencies/dependencies.ts';
import { safetyNetOf } from '../dependencies/safety-net.ts';
import type { Log } from '../log/entry.ts';
import { checkedChannels, checkName } from '../log/names.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { Patience } from './patience.ts';
import { resourceChannel } from '../triggers/change.ts';
import type { TableWatcher } from '../triggers/watcher.ts';
import type { Issuer, LiveOptions, TicketContents } from './issuer.ts';
import { listTopic, type TopicValues } from './list-topic.ts';
import { overtakenEvents } from './overtaken.ts';

/** The parts of an instance that are needed to load data with a ticket. */
export interface LiveContext {
  log: Log;
  issuer: Issuer;
  tables: TableWatcher;
  caches: { catchUp(head: number): Promise<void> };
  diagnostics: Diagnostics;
  /** Gives undefined if our tables cannot be used, and the data should be shown all the same. */
  attempt: Patience['attempt'];
}

/** The position of data for which the log could not be read. */
const NO_POSITION = 0;

/** Every relay refuses this, so the page says that it is not live, and renders again for a real ticket. */
const voidTicket = (channel: string): Ticket => ({ ticket: '', channel, position: NO_POSITION });

export async function live(
  context: LiveContext,
  definition: Definition,
  load: () => unknown,
  { viewer, presence }: LiveOptions,
): Promise<Live<Row> | null> {
  const { tableMap, position, rows, views } = await loadAfterPosition(context, definition, load);
  const [row] = rows;
  if (!row) return null;
  if (rows.length > 1) {
    throw new TypeError(
      `live() loaded ${rows.length} ${definition.resource} rows. Use liveList() for a list.`,
    );
  }
  const channel = recordChannel(definition, row);
  const depends = tableMap ? [safetyNetOf(tableMap, definition, pick(row, definition.key), 'record')] : [];
  const $live = await issueFor(context, definition, rows, { viewer, presence, channel, position, depends });
  return { ...views[0], $live };
}

export async function liveList(
  context: LiveContext,
  definition: Definition,
  topic: TopicValues,
  load: () => unknown,
  { viewer, presence }: LiveOptions,
): Promise<LiveList<Row>> {
  const { tableMap, position, rows, views } = await loadAfterPosition(context, definition, load);
  const { channel, values, sharedTopic } = listTopic(definition, topic, rows, context.diagnostics);
  const topicAttributes = valuesOnTopic(definition, values);
  const depends: Dependency[] = tableMap ? [safetyNetOf(tableMap, definition, topicAttributes, 'list')] : [];

  // A broadcast that may have left lists wrong logs a change on the resource's channel (publish/record-batch.ts).
  // A change that names a shared topic concerns the lists on its copies. A change that names none concerns every list.
  depends.push({
    channel: resourceChannel(definition.resource),
    where: { topic: sharedTopic ? [sharedTopic] : [] },
  });
  const $live = await issueFor(context, definition, rows, { viewer, presence, channel, position, depends });
  return { items: views, $live };
}

export async function liveChannel(
  { issuer, attempt }: LiveContext,
  subject: Subject,
  { viewer, presence, namespace }: LiveOptions & { namespace?: string | null },
): Promise<LiveChannel> {
  const channels = await checkedChannels(subject, namespace);
  if (channels.length !== 1)
    throw new TypeError(`A ticket is for one channel, and this subject has ${channels.length}.`);
  const position = await attempt(() => issuer.head());
  if (position === undefined) return { $live: voidTicket(channels[0]!) };
  return { $live: await issuer.issue({ viewer, presence, channel: channels[0]!, position }) };
}

/**
 * Steps 1 and 2. `rows` are the whole rows, and `views` hold only their `fields`, which may leave the server.
 * `tableMap` is undefined unless the resource names its table.
 */
async function loadAfterPosition(
  { issuer, tables, caches, attempt }: LiveContext,
  definition: Definition,
  load: () => unknown,
) {
  const start = await attempt(async () => {
    const tableMap = definition.table ? await tables.ready() : undefined;
    const position = await issuer.head();
    // `load` may read through Next.js's caches, which must not serve it data from before the position.
    await caches.catchUp(position);
    return { tableMap, position };
  });
  const { tableMap, position = NO_POSITION } = start ?? {};

  if (typeof load !== 'function') {
    throw new TypeError(
      `Pass a function that loads the ${definition.resource}, so that the log position is read first.`,
    );
  }
  const loaded = await settle({ $definition: definition, value: load() });
  const records = loaded.rows.map((row) => plainRecord(definition, row));
  return { tableMap, position, rows: records.map(({ row }) => row), views: records.map(({ view }) => view) };
}

/** Step 3. The ticket also tells the browser how to identify and order the resource's records. */
async function issueFor(
  context: LiveContext,
  definition: Definition,
  rows: Row[],
  contents: TicketContents,
): Promise<Ticket> {
  const { resource, key, version, table } = definition;
  const { channel, position } = contents;
  checkName(channel, `The channel of a ${resource}`);
  // These throw on a bad key or version. The browser would fail on such a row too, but here the developer sees why.
  for (const row of rows) {
    keyOf(definition, row);
    versionOf(definition, row);
  }
  const findOvertaken = () => overtakenEvents(context, definition, rows, channel, position);
  const overtaken = position === NO_POSITION ? undefined : await context.attempt(findOvertaken);
  const { skip, doubtful } = overtaken ?? {};
  const ticket = overtaken ? await context.issuer.issue({ ...contents, skip }) : voidTicket(channel);
  return {
    ...ticket,
    resource,
    key,
    ...(version && { version }),
    ...(table && { watched: true }),
    ...(doubtful && { doubtful }),
  };
}
