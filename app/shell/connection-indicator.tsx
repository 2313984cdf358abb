'use client';

import { usePubSubStatus } from 'tidings/react';
import { Badge } from '@/components/ui/badge';

const looks = {
  connecting: { tone: 'neutral', label: 'Connecting', title: 'Catching up with recent changes.' },
  live: { tone: 'success', label: 'Live', title: 'Changes appear as they happen.' },
  offline: { tone: 'warning', label: 'Not live', title: 'This page may be out of date.' },
  unreachable: {
    tone: 'warning',
    label: 'Not live',
    title: 'The server or its database cannot be reached. This page will catch up.',
  },
  behind: { tone: 'warning', label: 'Catching up', title: 'Something has changed, and is slow to arrive.' },
  failing: {
    tone: 'warning',
    label: 'Not live',
    title: 'The page could not be brought up to date. It is trying again.',
  },
  refused: { tone: 'warning', label: 'Not live', title: 'This page gets no more changes. Reload it.' },
  unsaved: {
    tone: 'warning',
    label: 'Save to go on',
    title: 'This page will reload once it has no unsaved input.',
  },
  outdated: {
    tone: 'warning',
    label: 'New version',
    title: 'This page will reload once it has no unsaved input.',
  },
} as const;

function useLook() {
  const { status, reason, outdated } = usePubSubStatus();
  return looks[outdated ? 'outdated' : (reason ?? status)];
}

/** Says why the page is not live. A phone cannot show the badge's tooltip. */
export function ConnectionNotice() {
  const { tone, title } = useLook();
  if (tone !== 'warning') return null;
  return <p className="bg-warning-soft px-4 py-1.5 text-center text-sm text-warning">{title}</p>;
}

export function ConnectionIndicator() {
  const { tone, label, title } = useLook();
  return (
    <Badge role="status" aria-label="Connection" tone={tone} title={title} className="whitespace-nowrap">
      <span aria-hidden className="size-1.5 rounded-full bg-current" />
      {label}
    </Badge>
  );
}
