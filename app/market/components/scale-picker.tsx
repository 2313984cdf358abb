import { type Scale, scaleIds, scales } from '../catalog';

export function ScalePicker({ value, onChange }: { value: Scale; onChange: (scale: Scale) => void }) {
  return (
    <div role="radiogroup" aria-label="Bucket length" className="flex rounded-lg bg-subtle p-1">
      {scaleIds.map((id) => (
        <label
          key={id}
          className="relative flex-auto rounded-md py-1.5 text-center text-xs font-medium text-muted has-checked:bg-surface has-checked:text-ink has-checked:shadow-sm sm:text-sm"
        >
          <input
            type="radio"
            name="scale"
            checked={id === value}
            onChange={() => onChange(id)}
            className="absolute inset-0 size-full cursor-pointer appearance-none rounded-md"
          />
          {scales[id].name}
        </label>
      ))}
    </div>
  );
}
