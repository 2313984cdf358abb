import { type Scale, scales } from '../catalog';

const twoDecimals = new Intl.NumberFormat('en', { minimumFractionDigits: 2, maximumFractionDigits: 2 });

export const formatPrice = (cents: number | null) => (cents === null ? '–' : twoDecimals.format(cents / 100));

export const formatVolume = (volume: number) => volume.toLocaleString('en');

/** The ages that a bucket holds: '15–30 min ago'. */
export function formatAges(scale: Scale, bucket: number) {
  const { step, unit } = scales[scale];
  return `${bucket * step}–${(bucket + 1) * step} ${unit} ago`;
}
