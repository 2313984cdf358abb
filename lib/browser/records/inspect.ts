import type { Explanation } from '../../shared/protocol/progress.ts';
import type { FollowedChannel } from './followed-channel.ts';
import { reach } from './handled.ts';
import type { Tab } from '../live/tab.ts';
import type { Trace } from '../live/trace.ts';

const KEPT_ROWS = 100;
const REDRAW_MS = 250;

/** The records put their channels here, so that the inspector need not import them, and TanStack Query with them. */
export const channelsByTab = new WeakMap<Tab, ReadonlyMap<string, FollowedChannel>>();

/** The inspector's tables, newest rows first. */
export type Inspection = Record<'channels' | 'dependencies' | 'events' | 'renders', string[][]>;

function describeChannel({ name, tickets, hooks, editor }: FollowedChannel): string[] {
  const all = [...tickets.all];
  const states = all.map(({ followed: { state } }) =>
    typeof state === 'string' ? state : `refused: ${state.reason}`,
  );
  const { handled } = editor.state;
  const position = Math.max(
    0,
    ...handled.map(([, upTo]) => upTo),
    ...all.map(({ since }) => reach(handled, since)),
  );
  return [name, [...new Set(states)].join(', ') || 'this tab', `${hooks.size}`, `${position || ''}`];
}

const describePage = ({ page, depends, widened }: Explanation) => [
  ...depends.map((dependency) => [dependency, page, '']),
  ...widened.map(({ query, why }) => [query, page, why]),
];

function describeEvent(trace: Exclude<Trace, { render: unknown }>): string[] {
  if ('joined' in trace) return ['subscribed', `${trace.joined}`, ''];
  if ('refusal' in trace) return [`refused: ${trace.refusal.reason}`, '', trace.refusal.detail];
  if ('stale' in trace) return ['stale', `${trace.stale.position}`, 'a render'];
  return [trace.message.event, `${trace.message.position}`, trace.steps.join(' → ') || 'nothing'];
}

/** Collects a tab's traces, and reports them with its channels a few times a second. */
export function inspect(tab: Tab, show: (inspection: Inspection) => void): () => void {
  const events: string[][] = [];
  const renders: string[][] = [];
  const causes = new Set<string>();
  let shown = '';
  tab.trace = (trace) => {
    if (!('render' in trace)) {
      events.unshift([trace.channel, ...describeEvent(trace)]);
      if ('stale' in trace) causes.add(trace.stale.cause ?? `the change at ${trace.stale.position}`);
      if ('refusal' in trace) causes.add(`${trace.channel} was refused: ${trace.refusal.reason}`);
    } else if (trace.render === 'started') {
      const causedBy = [...causes].join('; ') || 'the page asked';
      renders.unshift([new Date().toLocaleTimeString(), causedBy, trace.render, trace.query ?? 'the page']);
      // Queries that refetch together share their causes.
      setTimeout(() => causes.clear());
    } else {
      const index = renders.findIndex((row) => row[3] === (trace.query ?? 'the page'));
      if (index >= 0) renders[index] = renders[index]!.with(2, trace.render);
    }
    for (const rows of [events, renders]) rows.splice(KEPT_ROWS);
  };
  const timer = setInterval(() => {
    const inspection = {
      channels: [...(channelsByTab.get(tab)?.values() ?? [])].map(describeChannel),
      dependencies: [...tab.sources]
        .flatMap(({ followers }) => [...followers])
        .flatMap(({ about }) => (about ? describePage(about) : [])),
      events: [...events],
      renders: [...renders],
    };
    const text = JSON.stringify(inspection);
    if (text !== shown) show(inspection);
    shown = text;
  }, REDRAW_MS);
  return () => {
    clearInterval(timer);
    tab.trace = undefined;
  };
}
