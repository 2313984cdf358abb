// What a relay counts, and the text that its `metrics` endpoint answers with.
import type { Refusal, RefusalReason } from '../../shared/protocol/protocol.ts';
import { BoundedMap } from '../../shared/support/maps.ts';
import { isNarrow } from '../dependencies/dependencies.ts';
import type { LogDatabase } from '../log/log-database.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import { listSubscribers } from '../subscribers/subscriber-table.ts';
import { DEFINITIONS, EVERY_TABLE } from '../triggers/change.ts';
import type { InstanceParts } from './instance-parts.ts';
import type { Subscription } from './peer.ts';

/** `every_table` is a write that only a dependency on every table matched, and `unseen` a change that lists no rows. */
export type StaleCause = 'write' | 'every_table' | 'unseen' | 'migration' | 'sweep';

/** `swept` counts the unchanged renders that the sweep called for. */
type RenderCounts = Record<'all' | 'unchanged' | 'swept', number>;

const MAX_ROUTES = 500;

export interface Counters {
  stale: Record<StaleCause, number>;
  /** The renders and refetches that browsers have reported, by route. */
  renders: Map<string, RenderCounts>;
  deliveries: number;
  replays: number;
  refusals: Record<RefusalReason | 'origin', number>;
}

export const newCounters = (): Counters => ({
  stale: { write: 0, every_table: 0, unseen: 0, migration: 0, sweep: 0 },
  renders: new BoundedMap(MAX_ROUTES),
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

/** By route, the subscriptions that depend on every table, and the others that depend on all of some table. */
export function countWide(subscriptions: Iterable<Subscription>) {
  const wide = { everyTable: new Map<string, number>(), wholeTable: new Map<string, number>() };
  for (const { page, depends = [] } of subscriptions) {
    const whole = depends.filter((each) => !isNarrow(each) && each.channel !== DEFINITIONS);
    if (page === undefined || whole.length === 0) continue;
    const counts = whole.some(({ channel }) => channel === EVERY_TABLE) ? wide.everyTable : wide.wholeTable;
    counts.set(page, (counts.get(page) ?? 0) + 1);
  }
  return wide;
}

export interface Gauges {
  connections: number;
  channels: number;
  wide: ReturnType<typeof countWide>;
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

function liveMetrics({ stale, renders }: Counters, { wide }: Gauges): string[] {
  const byRoute = (name: string, help: string, amountOf: (counts: RenderCounts) => number) =>
    metricBy(
      'route',
      name,
      help,
      [...renders].map(([route, counts]) => [route, amountOf(counts)]),
    );
  return [
    metricBy(
      'cause',
      'stale_total',
      'Pages and queries that were told to load again.',
      Object.entries(stale),
    ),
    byRoute('renders_total', 'Renders and refetches that the relay called for.', ({ all }) => all),
    byRoute('unchanged_renders_total', 'Those that changed nothing.', ({ unchanged }) => unchanged),
    byRoute(
      'unchanged_render_ratio',
      'Their share since the start.',
      ({ all, unchanged }) => unchanged / all,
    ),
    metricBy('route', 'wide_subscriptions', 'Subscriptions that depend on every table.', [
      ...wide.everyTable,
    ]),
    metricBy('route', 'whole_table_subscriptions', 'Those that depend on all of some table.', [
      ...wide.wholeTable,
    ]),
  ];
}

/** The relay's figures in Prometheus's text format. Those that need the database are left out while it is down. */
export async function renderMetrics(
  { store, poller, checks }: InstanceParts,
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
    ...liveMetrics(counters, gauges),
    metricBy('result', 'checks_total', 'Checks before a render.', Object.entries(checks.counts)),
    metric('remembered_bytes', 'What the queries for those checks take, at most.', checks.remembered.bytes),
    ...(fromDatabase ?? []),
  ].join('');
}
