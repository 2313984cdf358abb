import type { Metadata } from 'next';
import { unstable_rethrow } from 'next/navigation';
import type { ReactNode } from 'react';
import { AccountLink } from './account/components/account-link';
import { Header } from './shell/header';
import { Providers } from './shell/providers';
import { RetryWhenLive } from './shell/retry-when-live';
import { liveUser } from './account/viewer';
import './globals.css';

export const metadata: Metadata = {
  title: { default: 'Tidings', template: '%s · Tidings' },
  description: 'Live records for Next.js.',
  icons: '/icon.svg',
};

// Every page depends on who is asking, and a build must not open the database.
export const dynamic = 'force-dynamic';

export default async function RootLayout({ children }: { children: ReactNode }) {
  // While the database is down the frame still renders, to say so and to notice when it is back.
  const user = await liveUser().catch((error: unknown) => {
    unstable_rethrow(error);
    console.error(error);
    return undefined;
  });
  return (
    <html lang="en">
      <body>
        <Providers user={user}>
          <a
            href="#main"
            className="fixed start-2 top-2 z-20 rounded-lg bg-surface px-4 py-2 not-focus:sr-only"
          >
            Skip to content
          </a>
          <Header>{user === undefined ? <RetryWhenLive /> : <AccountLink />}</Header>
          <main id="main" className="mx-auto max-w-5xl px-4 pt-8 pb-24 sm:px-6">
            {children}
          </main>
        </Providers>
      </body>
    </html>
  );
}
