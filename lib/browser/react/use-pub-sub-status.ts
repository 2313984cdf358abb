'use client';

import { useSyncExternalStore } from 'react';
import { type PubSubStatus, STARTING } from '../live/status.ts';
import { useAnyRenderer } from './context.ts';

const never = () => () => {};

/**
 * Whether the page is caught up, and if not, why. `<html data-pubsub>` has the status too, for CSS and tests.
 * @example const { status, reason } = usePubSubStatus();
 */
export function usePubSubStatus(): PubSubStatus {
  const tab = useAnyRenderer()?.tab;
  return useSyncExternalStore(
    tab?.onStatus ?? never,
    () => tab?.status ?? STARTING,
    () => STARTING,
  );
}
