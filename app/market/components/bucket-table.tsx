import type { Series } from '../series';
import type { Scale } from '../catalog';
import { formatAges, formatPrice, formatVolume } from './format';

/** The charts' figures as text. */
export function BucketTable({ series, scale }: { series: Series; scale: Scale }) {
  return (
    <details className="text-sm">
      <summary className="cursor-pointer text-muted hover:text-ink">Show as a table</summary>
      <table className="mt-2 w-full text-right tabular-nums">
        <thead>
          <tr className="*:py-1.5 *:font-medium">
            <th className="text-left">Bucket</th>
            <th>Volume</th>
            <th>Avg. buy</th>
            <th>Avg. sell</th>
          </tr>
        </thead>
        <tbody>
          {series.volume.map((volume, bucket) => (
            <tr key={bucket} className="border-t border-line *:py-1.5">
              <th scope="row" className="text-left font-normal text-muted">
                {formatAges(scale, bucket)}
              </th>
              <td>{formatVolume(volume)}</td>
              <td>{formatPrice(series.buy[bucket] ?? null)}</td>
              <td>{formatPrice(series.sell[bucket] ?? null)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </details>
  );
}
