'use client';

import { CircleUserRound } from 'lucide-react';
import { usePathname, useRouter } from 'next/navigation';
import { useEffect } from 'react';
import { usePubSubStatus } from 'tidings/react';
import { ButtonLink } from '@/components/ui/button';
import { useUser } from './current-user';

export function AccountLink() {
  const user = useUser();
  const path = usePathname();
  useSignInAcrossTabs(user !== null);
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

/** A signed-out tab follows no user, so it learns of a sign-in from the tab where that happened. */
function useSignInAcrossTabs(signedIn: boolean) {
  const router = useRouter();
  const online = usePubSubStatus().status !== 'offline';
  useEffect(() => {
    const tabs = new BroadcastChannel('tidings:sign-in');
    if (signedIn) tabs.postMessage('signed in');
    else if (online) tabs.onmessage = () => router.refresh();
    return () => tabs.close();
  }, [signedIn, online, router]);
}
