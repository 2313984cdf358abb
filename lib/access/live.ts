import type { Definition } from '../core/definition.ts';
import type { TopicValue } from '../core/escape.ts';
import { keyOf, pick, type Row, versionOf } from '../core/identity.ts';
import type { Live, LiveChannel, LiveList, Ticket } from '../core/live.ts';
import { recordChannel } from '../core/record-channel.ts';
import { settle, type Subject } from '../core/subject.ts';
import { topicOf, valuesOnTopic } from '../core/template.ts';
import type { Log } from '../log/entry.ts';
import { checkedChannels, checkName } from '../log/names.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import { netOf } from '../tables/dependencies.ts';
import type { TableWatcher } from '../tables/watcher.ts';
import type { Grant, Issuer, LiveOptions } from './issuer.ts';
import { overtakenEvents } from './overtaken.ts';

/** What it takes to load data with a ticket. */
export interface Loading {
  log: Log;
  issuer: Issuer;
  tables: TableWatcher;
  diagnostics: Diagnostics;
}

async function issueFor(
  loading: Loading,
  definition: Definition,
  rows: Row[],
  grant: Grant,
): Promise<Ticket> {
  const { resource, key, version, table } = definition;
  checkName(grant.channel, `The channel of a ${resource}`);
  // A row that the browser could not place fails here, where the error reaches the developer.
  for (const row of rows) [keyOf, versionOf].forEach((check) => check(definition, row));
  const skip = await overtakenEvents(loading, definition, rows, grant.channel, grant.position);
  const ticket = loading.issuer.issue({ ...grant, skip });
  return { ...ticket, resource, key, ...(version && { version }), ...(table && { watched: true }) };
}

/** Reads the position. Gives it with the function that makes the resource's safety net, if it names a table. */
async function prepare({ issuer, tables }: Loading, definition: Definition) {
  const map = definition.table ? await tables.ready() : undefined;
  const net = (values: Row, one: boolean) => (map ? [netOf(map, definition, values, one)] : []);
  return { position: await issuer.position(), net };
}

function loadRows($definition: Definition, load: () => unknown) {
  if (typeof load === 'function') return settle({ $definition, value: load() });
  throw new TypeError(
    `Pass a function that loads the ${$definition.resource}, so that the log position is read first.`,
  );
}

export async function live(
  loading: Loading,
  definition: Definition,
  load: () => unknown,
  { viewer, presence }: LiveOptions,
): Promise<Live<Row> | null> {
  const { position, net } = await prepare(loading, definition);
  const { rows } = await loadRows(definition, load);
  const [row] = rows;
  if (!row) return null;
  if (rows.length > 1)
    throw new TypeError(
      `live() loaded ${rows.length} ${definition.resource} rows. Use liveList() for a list.`,
    );
  const channel = recordChannel(definition, row);
  const depends = net(pick(row, definition.key), true);
  const $live = await issueFor(loading, definition, rows, { viewer, presence, channel, position, depends });
  return { ...pick(row, definition.fields), $live };
}

export async function liveList(
  loading: Loading,
  definition: Definition,
  topic: string | readonly TopicValue[],
  load: () => unknown,
  { viewer, presence }: LiveOptions,
): Promise<LiveList<Row>> {
  const { resource, patterns, fields } = definition;
  const channel = topicOf(definition, topic);
  const { position, net } = await prepare(loading, definition);
  const { rows } = await loadRows(definition, load);
  // A custom `channel` may put a whole list's records on one channel. With no rows, there is no telling.
  const mayBeOwnChannel =
    definition.channel && rows.every((row) => recordChannel(definition, row) === channel);
  if (!mayBeOwnChannel && !patterns.some(({ matches }) => matches.test(channel))) {
    loading.diagnostics.warn(
      `A list of ${resource} follows the topic "${channel}", which no publication of ${resource} can produce, so it will not update. Add one to \`publish\`, or correct the topic.`,
    );
  }
  const depends = net(valuesOnTopic(definition, topic), false);
  return {
    items: rows.map((row) => pick(row, fields)),
    $live: await issueFor(loading, definition, rows, { viewer, presence, channel, position, depends }),
  };
}

export async function liveChannel(
  loading: Loading,
  subject: Subject,
  { viewer, presence, namespace }: LiveOptions & { namespace?: string },
): Promise<LiveChannel> {
  const channels = await checkedChannels(subject, namespace);
  if (channels.length !== 1)
    throw new TypeError(`A ticket is for one channel, and this subject has ${channels.length}.`);
  const position = await loading.issuer.position();
  return { $live: loading.issuer.issue({ viewer, presence, channel: channels[0]!, position }) };
}
