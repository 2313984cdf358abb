import { Link } from '@/components/ui/link';
import type { ReactNode } from 'react';
import type { PostView } from '../resource';
import { Badge } from '@/components/ui/badge';
import { LocalTime } from '@/components/ui/local-time';

interface Props {
  post: Pick<PostView, 'status' | 'authorId' | 'listedAt'>;
  author?: string | null;
  children?: ReactNode;
}

export function Byline({ post, author, children }: Props) {
  return (
    <p className="flex flex-wrap items-center gap-x-2 gap-y-1 text-sm text-muted">
      {post.status === 'draft' && <Badge tone="warning">Draft</Badge>}
      {post.status === 'archived' && <Badge>Archived</Badge>}
      {post.authorId ? (
        <Link
          href={`/posts/by/${post.authorId}`}
          className="font-medium text-ink wrap-anywhere hover:underline"
        >
          <bdi>{author}</bdi>
        </Link>
      ) : (
        <span>Sample post</span>
      )}
      <span aria-hidden>·</span>
      <LocalTime date={post.listedAt} />
      {children}
    </p>
  );
}
