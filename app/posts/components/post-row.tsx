import { MessageSquare } from 'lucide-react';
import { Link } from '@/components/ui/link';
import { memo, type ReactNode } from 'react';
import { counted } from '@/components/ui/counted';
import type { PostView } from '../resource';
import { Byline } from './byline';

/** The opening words, less code blocks and the commonest Markdown marks. */
const excerpt = (body: string) =>
  [...body.slice(0, 2000).replace(/^```[^]*?^```/gm, '')]
    .slice(0, 280)
    .join('')
    .replace(/!?\[([^\]]*)\]\([^)]*\)/g, '$1')
    .replace(/^(```|\|).*$|^[#>]+ |[*`]|\b_|_\b/gm, '');

export type PostSummary = Pick<PostView, 'id' | 'title' | 'body' | 'status' | 'authorId' | 'listedAt'>;

interface Props {
  post: PostSummary;
  author?: string | null;
  comments?: number;
  selectable?: boolean;
}

export function PostRows({ children }: { children: ReactNode }) {
  return (
    <ul
      aria-label="Posts"
      className="divide-y divide-line overflow-hidden rounded-xl border border-line bg-surface"
    >
      {children}
    </ul>
  );
}

export const PostRow = memo(function PostRow({ post, author, comments = 0, selectable }: Props) {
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
          <Link href={`/posts/${post.id}`} className="hover:text-accent">
            {post.title}
          </Link>
        </h2>
        {post.body && (
          <p dir="auto" className="line-clamp-2 text-muted wrap-anywhere">
            {excerpt(post.body)}
          </p>
        )}
        <Byline post={post} author={author}>
          {comments > 0 && (
            <span className="ms-auto flex items-center gap-1.5">
              <MessageSquare aria-hidden className="size-4" />
              {counted(comments, 'comment')}
            </span>
          )}
        </Byline>
      </div>
    </li>
  );
});
