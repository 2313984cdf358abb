'use client';

import { Link } from './link';
import { usePathname } from 'next/navigation';
import type { ReactNode } from 'react';

interface Props {
  href: string;
  /** Whether the pages beneath `href` also count as being here. */
  section?: boolean;
  children: ReactNode;
}

export function NavLink({ href, section, children }: Props) {
  const path = usePathname();
  const within = section && path.startsWith(`${href}/`);
  return (
    <Link
      href={href}
      aria-current={path === href ? 'page' : within || undefined}
      className="rounded-lg px-3 py-2 text-sm font-medium whitespace-nowrap text-muted hover:text-ink aria-[current]:bg-subtle aria-[current]:text-ink"
    >
      {children}
    </Link>
  );
}
