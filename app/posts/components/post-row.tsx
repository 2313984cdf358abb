import Link from 'next/link';
import { memo } from 'react';
import type { PostView } from '../resource';
import { Byline } from './byline';

/** The opening words, less code blocks and the commonest Markdown marks. */
const excerpt = (body: string) =>
  [...body.slice(0, 2000).replace(/^```[^]*?^```/gm, '')]
    .slice(0, 280)
    .join('')
    .replace(/!?\[([^\]]*)\]\([^)]*\)/g, '$1')
    .replace(/^(```|\|).*$|^[#>]+ |[*`]|\b_|_\b/gm, '');

export const PostRow = memo(function PostRow({ post, selectable }: { post: PostView; selectable: boolean }) {
  return (
    <li className="flex gap-4 p-5 has-checked:bg-accent-soft">
      {selectable && (
        <input
          type="checkbox"
          name="ids"
          value={post.id}
          aria-label={`Select ${post.title}`}
          className="mt-1 size-5 shrink-0"
        />
      )}
      <div className="grid min-w-0 grow gap-1.5">
        <h2 dir="auto" className="font-serif text-xl font-semibold wrap-anywhere">
          <Link href={`/posts/${post.id}`} prefetch={false} className="hover:text-accent">
            {post.title}
          </Link>
        </h2>
        {post.body && (
          <p dir="auto" className="line-clamp-2 text-muted wrap-anywhere">
            {excerpt(post.body)}
          </p>
        )}
        <Byline post={post} />
      </div>
    </li>
  );
});
