import Link from 'next/link';
import type { PostView } from '../resource';
import { Badge } from '@/components/ui/badge';
import { LocalTime } from '@/components/ui/local-time';

export function Byline({ post }: { post: PostView }) {
  return (
    <p className="flex flex-wrap items-center gap-x-2 gap-y-1 text-sm text-muted">
      {post.status === 'draft' && <Badge tone="warning">Draft</Badge>}
      {post.status === 'archived' && <Badge>Archived</Badge>}
      {post.authorId ? (
        <Link
          href={`/posts/by/${post.authorId}`}
          prefetch={false}
          className="font-medium text-ink wrap-anywhere hover:underline"
        >
          <bdi>{post.authorName}</bdi>
        </Link>
      ) : (
        <span>Sample post</span>
      )}
      <span aria-hidden>·</span>
      <LocalTime date={post.listedAt} />
    </p>
  );
}
