import { Bar, CartesianGrid, ComposedChart, Line, Tooltip, XAxis, YAxis } from 'recharts';
import type { Series } from '../series';
import { type Scale, scales } from '../catalog';
import { formatAges, formatPrice, formatVolume } from './format';

const axis = { tick: { fill: 'var(--color-muted)', fontSize: 12 }, tickLine: false, axisLine: false };

const line = (color: string) => ({
  stroke: color,
  strokeWidth: 2,
  dot: { r: 2.5, fill: color, strokeDasharray: 'none' },
  isAnimationActive: false,
});

const tooltipStyle = {
  background: 'var(--color-surface)',
  border: '1px solid var(--color-line)',
  borderRadius: 8,
  fontSize: 13,
};

const compact = new Intl.NumberFormat('en', { notation: 'compact' });

/** Prices above volume, on one axis of ages. A bucket with no average is a gap in its line. */
export function Charts({ series, scale }: { series: Series; scale: Scale }) {
  const { step, unit, span } = scales[scale];
  if (series.overall.volume === 0) {
    return (
      <div className="grid h-109 content-center gap-1 rounded-xl border border-dashed border-line px-6 text-center">
        <p className="font-medium">No trades in the last {span}</p>
        <p className="text-sm text-muted">Make one, or simulate a burst or some history.</p>
      </div>
    );
  }

  const points = series.volume
    .map((volume, bucket) => ({ bucket, volume, buy: series.buy[bucket], sell: series.sell[bucket] }))
    .reverse();
  const chart = { responsive: true, data: points, syncId: 'market', margin: { top: 8, right: 8 } };
  const grid = <CartesianGrid vertical={false} stroke="var(--color-line)" />;
  const tooltip = (format: (value: number) => string) => (
    <Tooltip
      isAnimationActive={false}
      contentStyle={tooltipStyle}
      cursor={{ stroke: 'var(--color-edge)' }}
      labelFormatter={(bucket) => formatAges(scale, Number(bucket))}
      formatter={(value) => format(Number(value))}
    />
  );

  return (
    <div className="grid grid-cols-1 gap-1 text-sm">
      <div className="flex items-center gap-4">
        <h3 className="mr-auto font-medium">Average price</h3>
        <span className="flex items-center gap-1.5 text-muted before:w-5 before:border-t-2 before:border-accent">
          Buy
        </span>
        <span className="flex items-center gap-1.5 text-muted before:w-5 before:border-t-2 before:border-dashed before:border-warning">
          Sell
        </span>
      </div>
      <ComposedChart {...chart} aria-label="Average prices by age" style={{ height: 240 }}>
        {grid}
        <XAxis dataKey="bucket" scale="band" tick={false} axisLine={false} height={8} />
        <YAxis
          {...axis}
          width={60}
          domain={['auto', 'auto']}
          allowDecimals={false}
          tickFormatter={formatPrice}
        />
        {tooltip(formatPrice)}
        <Line dataKey="buy" name="Buy" {...line('var(--color-accent)')} />
        <Line dataKey="sell" name="Sell" strokeDasharray="5 3" {...line('var(--color-warning)')} />
      </ComposedChart>
      <h3 className="font-medium">Volume</h3>
      <ComposedChart {...chart} aria-label="Volume by age" style={{ height: 144 }}>
        {grid}
        <XAxis
          {...axis}
          dataKey="bucket"
          ticks={[30, 24, 18, 12, 6, 0]}
          tickFormatter={(bucket: number) => (bucket === 0 ? 'now' : `−${bucket * step} ${unit}`)}
        />
        <YAxis
          {...axis}
          width={60}
          tickCount={3}
          allowDecimals={false}
          tickFormatter={(n) => compact.format(n)}
        />
        {tooltip(formatVolume)}
        <Bar dataKey="volume" name="Volume" fill="var(--color-edge)" radius={2} isAnimationActive={false} />
      </ComposedChart>
    </div>
  );
}
