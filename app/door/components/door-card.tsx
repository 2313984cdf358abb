'use client';

import { Lock, LockOpen } from 'lucide-react';
import type { Live } from 'tidings';
import { usePubSub } from 'tidings/react';
import { lockDoor } from '../actions';
import type { DoorView } from '../resources';
import { Button } from '@/components/ui/button';
import { Notice } from '@/components/ui/notice';
import { useAction } from '@/components/forms/use-action';
import { Part } from './part';

export function DoorCard(props: { door: Live<DoorView> }) {
  const { locked } = usePubSub(props.door);
  const lock = useAction(lockDoor);
  const Icon = locked ? Lock : LockOpen;

  return (
    <Part title="Door" caption="Broadcasts each change.">
      <div className="grid flex-1 content-start justify-items-center gap-3 py-6">
        <Icon aria-hidden strokeWidth={1.5} className="size-28 rounded-3xl bg-subtle p-7" />
        <p role="status" className="text-xl font-semibold">
          {locked ? 'Locked' : 'Unlocked'}
        </p>
      </div>
      <Notice tone="danger">{lock.error}</Notice>
      <Button variant="primary" aria-disabled={lock.pending} onClick={() => lock.run(!locked)}>
        {locked ? 'Unlock the door' : 'Lock the door'}
      </Button>
    </Part>
  );
}
