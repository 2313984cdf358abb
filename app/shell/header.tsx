import { Waves } from 'lucide-react';
import { Link } from '@/components/ui/link';
import type { ReactNode } from 'react';
import { NavLink } from '@/components/ui/nav-link';
import { ConnectionIndicator, ConnectionNotice } from './connection-indicator';

export function Header({ children }: { children?: ReactNode }) {
  return (
    <header className="sticky top-0 z-10 border-b border-line bg-canvas">
      <div className="mx-auto flex max-w-5xl flex-wrap items-center gap-x-5 gap-y-1 px-4 py-2 sm:px-6">
        <Link href="/" className="flex items-center gap-2 font-serif text-xl font-semibold">
          <Waves aria-hidden className="size-7 rounded-lg bg-accent p-1 text-on-accent" />
          Tidings
        </Link>
        <nav aria-label="Main" className="flex gap-1 max-sm:order-last max-sm:w-full">
          <NavLink section href="/posts">
            Posts
          </NavLink>
          <NavLink section href="/dashboard">
            Dashboard
          </NavLink>
          <NavLink section href="/door">
            Door
          </NavLink>
          <NavLink section href="/market">
            Market
          </NavLink>
        </nav>
        <div className="flex min-h-9 min-w-0 flex-1 items-center justify-end gap-2">
          <ConnectionIndicator />
          {children}
        </div>
      </div>
      <ConnectionNotice />
    </header>
  );
}
