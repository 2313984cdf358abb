'use client';

import { type CSSProperties, useLayoutEffect, useState } from 'react';
import { inspect, type Inspection } from '../records/inspect.ts';
import { useAnyTab } from './context.ts';
import { usePubSubStatus } from './use-pub-sub-status.ts';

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

function Table({ label, headings, rows }: { label: string; headings: string[]; rows: string[][] }) {
  if (rows.length === 0) return null;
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

/**
 * A development panel: what the page and its queries depend on, its channels, its renders and refetches with what
 * caused each, and its events.
 * @example {process.env.NODE_ENV === 'development' && <PubSubInspector />}
 */
export function PubSubInspector() {
  const tab = useAnyTab();
  const { status, reason } = usePubSubStatus();
  const [{ channels, dependencies, events, renders }, show] = useState<Inspection>({
    channels: [],
    dependencies: [],
    events: [],
    renders: [],
  });
  // Before the effects that follow tickets, so that it sees them join.
  useLayoutEffect(() => tab && inspect(tab, show), [tab]);
  return (
    <details style={styles.panel} data-tidings-inspector="">
      <summary style={{ cursor: 'pointer' }}>
        Tidings inspector: {status}
        {reason && ` (${reason})`}
      </summary>
      <Table label="Channels" headings={['channel', 'state', 'hooks', 'position']} rows={channels} />
      <Table label="Dependencies" headings={['depends on', 'page', 'widened because']} rows={dependencies} />
      <Table label="Renders" headings={['render', 'caused by', 'outcome', 'of']} rows={renders} />
      <Table label="Events" headings={['channel', 'event', 'position', 'handled by']} rows={events} />
    </details>
  );
}
