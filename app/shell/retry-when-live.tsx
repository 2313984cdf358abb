'use client';

import { useRouter } from 'next/navigation';
import { useEffect, useEffectEvent, useRef } from 'react';
import { usePubSubStatus } from 'tidings/react';

/** Stands where something failed to load, and tries again each time the connection comes back. */
export function RetryWhenLive({ retry }: { retry?: () => void }) {
  const router = useRouter();
  const live = usePubSubStatus().status === 'live';
  const wasLive = useRef(live);
  const tryAgain = useEffectEvent(() => (retry ?? router.refresh)());
  useEffect(() => {
    if (live && !wasLive.current) tryAgain();
    wasLive.current = live;
  }, [live]);
  return null;
}
