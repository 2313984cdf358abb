// What a relay counts, and the text that its `metrics` endpoint answers with.
import type { Refusal, RefusalReason } from '../../shared/protocol/protocol.ts';
import type { LogDatabase } from '../log/log-database.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import { listSubscribers } from '../subscribers/subscriber-table.ts';
import type { InstanceParts } from './instance-parts.ts';

export interface Counters {
  deliveries: number;
  replays: number;
  refusals: Record<RefusalReason | 'origin', number>;
}

export const newCounters = (): Counters => ({
  deliveries: 0,
  replays: 0,
  refusals: { invalid: 0, expired: 0, revoked: 0, 'too-old': 0, 'too-far-behind': 0, limit: 0, origin: 0 },
});

export function noteRefusal(
  { counters, diagnostics }: { counters: Counters; diagnostics: Diagnostics },
  refusal: Refusal,
  channel?: string,
): void {
  counters.refusals[refusal.reason]++;
  diagnostics.trace('refusal', () => ({ channel, ...refusal }));
}

export interface Gauges {
  connections: number;
  channels: number;
  /** The last position that the relay has read. Undefined while it is idle. */
  position?: number;
}

function heading(name: string, help: string): string {
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return `# HELP tidings_${name} ${help}\n# TYPE tidings_${name} ${type}\n`;
}

function metric(name: string, help: string, amount: number): string {
  return `${heading(name, help)}tidings_${name} ${amount}\n`;
}

/** A metric with one sample for each value of a label. */
function metricBy(label: string, name: string, help: string, samples: [value: string, amount: number][]) {
  const escape = (text: string) => text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n');
  const lines = samples.map(([value, amount]) => `tidings_${name}{${label}="${escape(value)}"} ${amount}\n`);
  return heading(name, help) + lines.join('');
}

/** Counts the entries of both outboxes, and those of the log after `position`. An idle relay lags by none of the log. */
async function countUnread(store: LogDatabase, position = Number.MAX_SAFE_INTEGER): Promise<number> {
  const [row] = await store.query<{ entries: number }>(
    `select ((select count(*) from tidings.outbox, unnest(channels) where instance = $1) +
             (select count(*) from tidings.changes where instance = $1) +
             (select count(*) from tidings.log where instance = $1 and position > $2))::int as entries`,
    [store.instance, position],
  );
  return row!.entries;
}

async function databaseMetrics(store: LogDatabase, position?: number): Promise<string[]> {
  const unread = await countUnread(store, position);
  const subscribers = await listSubscribers(store);
  const lags = subscribers.map(({ name, lag }): [string, number] => [name, lag]);
  const failures = subscribers.map(({ name, failures }): [string, number] => [name, failures]);
  return [
    metric('log_lag_events', 'Committed entries that this relay has not yet read.', unread),
    metricBy('name', 'subscriber_lag_events', 'Events waiting for a durable subscriber.', lags),
    metricBy('name', 'subscriber_failures', 'Events that a durable subscriber set aside.', failures),
  ];
}

/** The relay's figures in Prometheus's text format. Those that need the database are left out while it is down. */
export async function renderMetrics(
  { store, poller }: InstanceParts,
  counters: Counters,
  gauges: Gauges,
): Promise<string> {
  const fromDatabase = poller.healthy
    ? await databaseMetrics(store, gauges.position).catch(() => undefined)
    : undefined;
  const refusals = Object.entries(counters.refusals);
  return [
    metric('database_up', 'Whether the log can be read.', fromDatabase ? 1 : 0),
    metric('connections', 'Open sockets.', gauges.connections),
    metric('channels', 'Channels with a follower.', gauges.channels),
    metric('deliveries_total', 'Live events sent, counted once for each socket.', counters.deliveries),
    metric('replays_total', 'Subscriptions that began with missed events.', counters.replays),
    metricBy('reason', 'refusals_total', 'Refused subscriptions and dropped sockets.', refusals),
    ...(fromDatabase ?? []),
  ].join('');
}
