import { Anvil, Coins, Mountain, TreePine } from 'lucide-react';
import { commodities, type Commodity, commodityIds, type Scale } from '../catalog';
import type { FiguresView } from '../resources';
import { formatPrice, formatVolume } from './format';

const icons = { wood: TreePine, stone: Mountain, iron: Anvil, gold: Coins };

interface Props {
  figures: FiguresView[];
  scale: Scale;
  value: Commodity;
  onChange: (commodity: Commodity) => void;
}

/** A tile for each commodity, with its figures over the whole chart. */
export function CommodityPicker({ figures, scale, value, onChange }: Props) {
  return (
    <div role="radiogroup" aria-label="Resource" className="grid grid-cols-2 gap-4 md:grid-cols-4">
      {commodityIds.map((id) => {
        const overall = figures.find((record) => record.id === id)?.series[scale].overall;
        const Icon = icons[id];
        return (
          <label
            key={id}
            className="relative grid gap-0.5 rounded-xl border border-line bg-surface p-4 text-sm hover:border-edge has-checked:border-accent has-checked:bg-accent-soft"
          >
            <input
              type="radio"
              name="commodity"
              checked={id === value}
              onChange={() => onChange(id)}
              className="absolute inset-0 size-full cursor-pointer appearance-none rounded-xl"
            />
            <span className="mb-1.5 flex items-center gap-2 text-base font-semibold">
              <Icon aria-hidden className="size-5 text-accent" /> {commodities[id].name}
            </span>
            <Figure name="Avg. buy" value={formatPrice(overall?.buy ?? null)} />
            <Figure name="Avg. sell" value={formatPrice(overall?.sell ?? null)} />
            <Figure name="Volume" value={formatVolume(overall?.volume ?? 0)} />
          </label>
        );
      })}
    </div>
  );
}

function Figure({ name, value }: { name: string; value: string }) {
  return (
    <span className="flex flex-wrap justify-between gap-x-2">
      <span className="text-muted">{name}</span> <span className="font-medium tabular-nums">{value}</span>
    </span>
  );
}
