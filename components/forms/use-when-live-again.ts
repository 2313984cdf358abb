import { useEffect, useEffectEvent, useRef } from 'react';
import { usePubSubStatus } from 'tidings/react';

/** Calls `onLive` each time that an outage ends. */
export function useWhenLiveAgain(onLive: () => void) {
  const { status } = usePubSubStatus();
  const wasOffline = useRef(false);
  const tell = useEffectEvent(onLive);
  useEffect(() => {
    if (status === 'connecting') return;
    if (status === 'live' && wasOffline.current) tell();
    wasOffline.current = status === 'offline';
  }, [status]);
}
