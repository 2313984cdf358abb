'use client';

import { CircleUserRound } from 'lucide-react';
import { usePathname, useRouter } from 'next/navigation';
import { useEffect, useEffectEvent } from 'react';
import { usePubSubStatus } from 'tidings/react';
import { ButtonLink } from '@/components/ui/button';
import { useUser } from './current-user';

const SIGN_INS = 'tidings:sign-in';

export function AccountLink() {
  const user = useUser();
  const path = usePathname();
  useSignInAcrossTabs(user?.id);
  if (!user) {
    const query = path.startsWith('/account') || path === '/' ? {} : { next: path };
    return <ButtonLink href={{ pathname: '/account/sign-in', query }}>Sign in</ButtonLink>;
  }
  return (
    <ButtonLink href="/account" variant="quiet" className="min-w-0 max-sm:px-1.5">
      <CircleUserRound aria-hidden className="shrink-0" />
      <span className="sr-only">Account: </span>
      <bdi className="max-w-20 truncate sm:max-w-48">{user.name}</bdi>
    </ButtonLink>
  );
}

/**
 * No event tells a tab that the browser's cookie has changed, so it learns of a sign-in from the tab where that
 * happened. A guest's tab listens too, since it may have rendered again before the new cookie arrived.
 */
function useSignInAcrossTabs(userId: string | undefined) {
  const router = useRouter();
  const online = usePubSubStatus().status !== 'offline';
  const hear = useEffectEvent(({ data }: MessageEvent) => online && data !== userId && router.refresh());
  useEffect(() => {
    const tabs = new BroadcastChannel(SIGN_INS);
    tabs.onmessage = (message) => hear(message);
    return () => tabs.close();
  }, []);
  useEffect(() => {
    if (!userId || !online) return;
    const tabs = new BroadcastChannel(SIGN_INS);
    tabs.postMessage(userId);
    tabs.close();
  }, [userId, online]);
}
