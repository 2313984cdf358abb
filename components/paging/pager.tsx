import { usePathname } from 'next/navigation';
import { type Cursor, formatCursor, pageSize } from './paging';
import { ButtonLink } from '../ui/button';

interface Props {
  /** What the list holds, in the plural. */
  label: string;
  /** The page's records, and one more if there are older ones. */
  items: readonly Cursor[];
  cursor?: Cursor;
  hash?: string;
}

export function Pager({ label, items, cursor, hash = '' }: Props) {
  const path = usePathname();
  const last = items.length > pageSize ? items[pageSize - 1] : undefined;
  if (!cursor && !last) return null;
  return (
    <nav aria-label={`Pages of ${label}`} className="flex">
      {cursor && <ButtonLink href={path + hash}>Newest {label}</ButtonLink>}
      {last && (
        <ButtonLink href={`${path}?after=${formatCursor(last)}${hash}`} className="ms-auto">
          Older {label}
        </ButtonLink>
      )}
    </nav>
  );
}
