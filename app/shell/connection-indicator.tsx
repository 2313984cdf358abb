'use client';

import { usePubSubStatus } from 'tidings/react';
import { Badge } from '@/components/ui/badge';

const looks = {
  connecting: { tone: 'neutral', label: 'Connecting', title: 'Catching up with recent changes.' },
  live: { tone: 'success', label: 'Live', title: 'Changes appear as they happen.' },
  offline: { tone: 'warning', label: 'Not live', title: 'This page may be out of date. It will catch up.' },
  outdated: {
    tone: 'warning',
    label: 'New version',
    title: 'This page will reload once it has no unsaved text.',
  },
} as const;

export function ConnectionIndicator() {
  const { status, outdated } = usePubSubStatus();
  const { tone, label, title } = looks[outdated ? 'outdated' : status];
  return (
    <Badge role="status" aria-label="Connection" tone={tone} title={title} className="whitespace-nowrap">
      <span aria-hidden className="size-1.5 rounded-full bg-current" />
      {label}
    </Badge>
  );
}
