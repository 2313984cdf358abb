import { Eye } from 'lucide-react';
import type { Live } from 'tidings';
import { usePresence } from 'tidings/react';
import type { PostView } from '../resource';
import { Badge } from '@/components/ui/badge';

const mostShown = 5;

/** The signed-in people who have this post open, each once. */
export function Readers({ post, className }: { post: Live<PostView>; className: string }) {
  const readers = usePresence<{ id: string; name: string }>(post);
  if (readers.length === 0) return null;
  return (
    <div className={`flex items-center gap-2 text-xs text-muted ${className}`}>
      <Eye aria-hidden className="size-4 shrink-0" />
      <span aria-hidden className="shrink-0">
        Reading now
      </span>
      <ul aria-label="Reading now" className="flex flex-wrap items-center gap-1">
        {readers.slice(0, mostShown).map(({ id, name }) => (
          <li key={id}>
            <Badge tone="info">
              <bdi className="max-w-32 truncate">{name}</bdi>
            </Badge>
          </li>
        ))}
        {readers.length > mostShown && <li>and {readers.length - mostShown} more</li>}
      </ul>
    </div>
  );
}
