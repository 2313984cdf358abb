export type Figures = Record<string, number | Record<string, number> | undefined>;

const format = (value: number) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

function columns(rows: string[][]): string {
  const width = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(width(column)))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

export function table(figures: Figures): string {
  const describe = (value: Figures[string] = {}) =>
    typeof value === 'number'
      ? format(value)
      : Object.entries(value)
          .map(([name, part]) => `${name} ${format(part)}`)
          .join(', ');
  const measured = Object.entries(figures).filter(([, value]) => value !== undefined);
  return columns(measured.map(([key, value]) => [key, describe(value)]));
}

const NAMES: Record<string, string> = {
  tidings: 'Tidings',
  socketio: 'Stock Socket.IO',
  ws: 'Bare ws',
  nats: 'NATS',
};

/** A bar chart of the fan-out, as SVG. */
export function chart(deliveriesPerSecond: Record<string, number>): string {
  const most = Math.max(...Object.values(deliveriesPerSecond));
  const bars = Object.entries(deliveriesPerSecond).map(([system, value], index) => {
    const [y, width] = [56 + index * 36, Math.round((value / most) * 400)];
    return `  <text x="136" y="${y + 17}" text-anchor="end">${NAMES[system]}</text>
  <rect x="148" y="${y}" width="${width}" height="24" rx="3" fill="${system === 'tidings' ? '#0f766e' : '#a1a1aa'}"/>
  <text x="${156 + width}" y="${y + 17}">${format(value)}</text>`;
  });
  const height = 64 + bars.length * 36;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 ${height}" width="640" font-family="system-ui, sans-serif" font-size="14" fill="#18181b">
  <rect width="640" height="${height}" rx="8" fill="#fff"/>
  <text x="20" y="32" font-weight="600">Deliveries a second to 1,000 subscribers, with p99 under 250 ms</text>
${bars.join('\n')}
</svg>
`;
}
