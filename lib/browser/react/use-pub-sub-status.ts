'use client';

import { useSyncExternalStore } from 'react';
import { type PubSubStatus, STARTING } from '../live/status.ts';
import { useAnyTab } from './context.ts';

const never = () => () => {};

/**
 * Whether the page is caught up, and if not, why. `<html data-pubsub>` has the status too, for CSS and tests.
 * @example const { status, reason } = usePubSubStatus();
 */
export function usePubSubStatus(): PubSubStatus {
  const tab = useAnyTab();
  return useSyncExternalStore(
    tab?.onStatus ?? never,
    () => tab?.status ?? STARTING,
    () => STARTING,
  );
}
