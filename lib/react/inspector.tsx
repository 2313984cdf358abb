'use client';

import { type CSSProperties, useEffect, useState } from 'react';
import { reach } from '../page/handled.ts';
import type { FollowedChannel, Trace } from '../page/followed-channel.ts';
import type { Tab } from '../page/tab.ts';
import { useTab } from './context.ts';
import { usePubSubStatus } from './use-pub-sub-status.ts';

const KEPT_TRACES = 100;
const REDRAW_MS = 250;

const styles = {
  panel: {
    position: 'fixed',
    insetInlineEnd: 12,
    bottom: 12,
    zIndex: 2_147_483_000,
    maxWidth: 'min(44rem, calc(100vw - 24px))',
    maxHeight: '60vh',
    boxSizing: 'border-box',
    overflow: 'auto',
    padding: '8px 12px',
    border: '1px solid #52525b',
    borderRadius: 10,
    background: '#18181b',
    color: '#f4f4f5',
    font: '12px/1.5 ui-monospace, monospace',
  },
  table: { width: '100%', marginTop: 8, borderCollapse: 'collapse', textAlign: 'start' },
  heading: { paddingInlineEnd: 12, color: '#a1a1aa', fontWeight: 400, textAlign: 'start' },
  cell: {
    padding: '2px 12px 2px 0',
    borderTop: '1px solid #3f3f46',
    verticalAlign: 'top',
  },
} satisfies Record<string, CSSProperties>;

function describeChannel({ channel, tickets, hooks, editor }: FollowedChannel): string[] {
  const states = [...tickets.all].map(({ state }) =>
    typeof state === 'string' ? state : `refused: ${state.reason}`,
  );
  const { handled } = editor.state;
  const position = Math.max(
    ...handled.map(([, upTo]) => upTo),
    ...[...tickets.all].map(({ since }) => reach(handled, since)),
    0,
  );
  return [
    channel,
    [...new Set(states)].join(', ') || 'this tab',
    `${hooks.size}`,
    position ? `${position}` : '',
  ];
}

function describeTrace(trace: Trace): string[] {
  if ('joined' in trace) return [trace.channel, 'subscribed', `${trace.joined}`, ''];
  if ('refusal' in trace)
    return [trace.channel, `refused: ${trace.refusal.reason}`, '', trace.refusal.detail];
  return [
    trace.channel,
    trace.message.event,
    `${trace.message.position}`,
    trace.steps.join(' → ') || 'nothing',
  ];
}

/** Collects the tab's traces, and reports them with its channels a few times a second. */
function inspect(tab: Tab, show: (tables: { channels: string[][]; traces: string[][] }) => void): () => void {
  const traces: string[][] = [];
  let shown = '';
  tab.trace = (trace) => void (traces.unshift(describeTrace(trace)) > KEPT_TRACES && traces.pop());
  const timer = setInterval(() => {
    const tables = { channels: [...tab.channels.values()].map(describeChannel), traces: [...traces] };
    const text = JSON.stringify(tables);
    if (text !== shown) show(tables);
    shown = text;
  }, REDRAW_MS);
  return () => {
    clearInterval(timer);
    tab.trace = undefined;
  };
}

function Table({ label, headings, rows }: { label: string; headings: string[]; rows: string[][] }) {
  return (
    <table aria-label={label} style={styles.table}>
      <thead>
        <tr>
          {headings.map((heading) => (
            <th key={heading} style={styles.heading}>
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells, row) => (
          <tr key={row}>
            {cells.map((cell, column) => (
              <td key={column} style={{ ...styles.cell, overflowWrap: column === 0 ? 'anywhere' : 'normal' }}>
                {cell}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** A development panel: the page's channels and positions, its latest events, and what handled each. */
export function PubSubInspector() {
  const tab = useTab('<PubSubInspector>');
  const { status } = usePubSubStatus();
  const [{ channels, traces }, setTables] = useState({
    channels: [] as string[][],
    traces: [] as string[][],
  });
  useEffect(() => inspect(tab, setTables), [tab]);
  return (
    <details style={styles.panel} data-tidings-inspector="">
      <summary style={{ cursor: 'pointer' }}>Tidings inspector: {status}</summary>
      <Table label="Channels" headings={['channel', 'state', 'hooks', 'position']} rows={channels} />
      <Table label="Events" headings={['channel', 'event', 'position', 'handled by']} rows={traces} />
    </details>
  );
}
