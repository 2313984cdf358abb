'use client';

import { usePathname } from 'next/navigation';
import { type Cursor, formatCursor, pageSize } from './paging';
import { ButtonLink } from '../ui/button';

interface Props {
  /** What the list holds, in the plural. */
  label: string;
  /** The page's records, and one more if there are older ones. */
  items: readonly Cursor[];
  cursor?: Cursor;
  /** What each link keeps in its query. */
  query?: Record<string, string>;
  hash?: string;
}

export function Pager({ label, items, cursor, query, hash }: Props) {
  const pathname = usePathname();
  const last = items.length > pageSize ? items[pageSize - 1] : undefined;
  if (!cursor && !last) return null;
  return (
    <nav aria-label={`Pages of ${label}`} className="flex">
      {cursor && <ButtonLink href={{ pathname, query, hash }}>Newest {label}</ButtonLink>}
      {last && (
        <ButtonLink
          href={{ pathname, query: { ...query, after: formatCursor(last) }, hash }}
          className="ms-auto"
        >
          Older {label}
        </ButtonLink>
      )}
    </nav>
  );
}
