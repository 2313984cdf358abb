'use client';

import { Lightbulb, LightbulbOff } from 'lucide-react';
import type { Live } from 'tidings';
import { usePubSub } from 'tidings/react';
import { breakLights } from '../actions';
import type { DoorView, LightsView } from '../resources';
import { Badge } from '@/components/ui/badge';
import { Notice } from '@/components/ui/notice';
import { useAction } from '@/components/forms/use-action';
import { Part } from './part';

const looks = {
  red: { name: 'Red', lamp: 'bg-danger-soft text-danger shadow-danger/40' },
  green: { name: 'Green', lamp: 'bg-success-soft text-success shadow-success/40' },
};

export function LightsCard(props: { door: Live<DoorView>; lights: Live<LightsView> }) {
  const door = usePubSub(props.door);
  const { color, broken, doorVersion } = usePubSub(props.lights);
  const flip = useAction(breakLights);
  const behind = door.version - doorVersion;
  const Icon = broken ? LightbulbOff : Lightbulb;

  return (
    <Part title="Lights" caption="Subscribe, and broadcast in turn.">
      <div role="status" className="grid flex-1 content-start justify-items-center gap-3 py-6">
        <Icon
          aria-hidden
          strokeWidth={1.5}
          className={`size-28 rounded-full p-7 transition ${looks[color].lamp} ${broken ? '' : 'shadow-[0_0_2.5rem]'}`}
        />
        <p className="text-xl font-semibold">{looks[color].name}</p>
        <Badge tone={behind > 0 && broken ? 'warning' : 'neutral'}>
          {behind > 0 ? `${behind} ${behind === 1 ? 'change' : 'changes'} behind` : 'Up to date'}
        </Badge>
        {broken && (
          <p className="text-center text-sm text-muted">
            Broken. They mend themselves once a change has waited ten minutes.
          </p>
        )}
      </div>
      <Notice tone="danger">{flip.error}</Notice>
      <button
        role="switch"
        aria-checked={broken}
        aria-disabled={flip.pending}
        onClick={() => flip.run(!broken)}
        className="group flex min-h-9 cursor-pointer items-center justify-between rounded-lg border border-line px-3.5 text-sm font-medium hover:bg-subtle"
      >
        Break the lights
        <span className="w-9 rounded-full bg-edge p-0.5 transition group-aria-checked:bg-danger">
          <span className="block size-4 rounded-full bg-surface transition group-aria-checked:translate-x-4" />
        </span>
      </button>
    </Part>
  );
}
