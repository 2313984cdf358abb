'use client';

import type { LiveChannel } from '../core/live.ts';
import { useTab } from './context.ts';
import { checkLive } from './shapes.ts';
import { useCached, useFollow } from './use-follow.ts';

/** Who has the channel open: the `presence` signed into each viewer's newest ticket. Empty while offline. */
export function usePresence<Identity = unknown>(live: LiveChannel | null | undefined): readonly Identity[] {
  const tab = useTab('usePresence');
  checkLive('usePresence', live, 'any');
  useFollow(tab, live ? { ticket: live.$live, rows: [] } : undefined);
  return useCached(tab, live?.$live, ({ presence }) => presence as readonly Identity[]);
}
