import type { Definition } from '../core/definition.ts';
import type { TopicValue } from '../core/escape.ts';
import { keyOf, pick, type Row, versionOf } from '../core/identity.ts';
import type { Live, LiveChannel, LiveList } from '../core/live.ts';
import { recordChannel } from '../core/record-channel.ts';
import { settle, type Subject } from '../core/subject.ts';
import { topicOf } from '../core/template.ts';
import type { Log } from '../log/entry.ts';
import { checkedChannels, checkName } from '../log/names.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { Issuer, LiveOptions } from './issuer.ts';
import { overtakenEvents } from './overtaken.ts';

/** What it takes to load data with a ticket. */
export interface Loading {
  log: Log;
  issuer: Issuer;
  diagnostics: Diagnostics;
}

async function issueFor(
  loading: Loading,
  definition: Definition,
  rows: Row[],
  channel: string,
  position: number,
  options: LiveOptions,
) {
  const { resource, key, version } = definition;
  checkName(channel, `The channel of a ${resource}`);
  // A row that the browser could not place fails here, where the error reaches the developer.
  for (const row of rows) [keyOf, versionOf].forEach((check) => check(definition, row));
  const skip = await overtakenEvents(loading, definition, rows, channel, position);
  return {
    ...loading.issuer.issue(channel, position, options, skip),
    resource,
    key,
    ...(version && { version }),
  };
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
  options: LiveOptions,
): Promise<Live<Row> | null> {
  const position = await loading.issuer.position();
  const { rows } = await loadRows(definition, load);
  const [row] = rows;
  if (!row) return null;
  if (rows.length > 1)
    throw new TypeError(
      `live() loaded ${rows.length} ${definition.resource} rows. Use liveList() for a list.`,
    );
  const $live = await issueFor(loading, definition, rows, recordChannel(definition, row), position, options);
  return { ...pick(row, definition.fields), $live };
}

export async function liveList(
  loading: Loading,
  definition: Definition,
  topic: string | readonly TopicValue[],
  load: () => unknown,
  options: LiveOptions,
): Promise<LiveList<Row>> {
  const { resource, patterns, fields } = definition;
  const channel = topicOf(definition, topic);
  const position = await loading.issuer.position();
  const { rows } = await loadRows(definition, load);
  // A custom `channel` may put a whole list's records on one channel. With no rows, there is no telling.
  const mayBeOwnChannel =
    definition.channel && rows.every((row) => recordChannel(definition, row) === channel);
  if (!mayBeOwnChannel && !patterns.some(({ matches }) => matches.test(channel))) {
    loading.diagnostics.warn(
      `A list of ${resource} follows the topic "${channel}", which no publication of ${resource} can produce, so it will not update. Add one to \`publish\`, or correct the topic.`,
    );
  }
  return {
    items: rows.map((row) => pick(row, fields)),
    $live: await issueFor(loading, definition, rows, channel, position, options),
  };
}

export async function liveChannel(
  loading: Loading,
  subject: Subject,
  options: LiveOptions & { namespace?: string },
): Promise<LiveChannel> {
  const channels = await checkedChannels(subject, options.namespace);
  if (channels.length !== 1)
    throw new TypeError(`A ticket is for one channel, and this subject has ${channels.length}.`);
  return { $live: loading.issuer.issue(channels[0]!, await loading.issuer.position(), options) };
}
