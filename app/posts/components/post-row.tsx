import { MessageSquare } from 'lucide-react';
import { Link } from '@/components/ui/link';
import { memo, type ReactNode } from 'react';
import ReactMarkdown from 'react-markdown';
import { EmptyState } from '@/components/ui/empty-state';
import { counted } from '@/components/ui/counted';
import type { PostView } from '../resource';
import { Byline } from './byline';
import { RowTick } from './selection';

/** The opening words as plain text, less code blocks and tables. */
function Excerpt({ body }: { body: string }) {
  const prose = body.slice(0, 2000).replace(/^```[^]*?(^```|$(?![^]))|^\|.*$/gm, '');
  return (
    <ReactMarkdown allowedElements={[]} unwrapDisallowed>
      {[...prose].slice(0, 280).join('')}
    </ReactMarkdown>
  );
}

export type PostSummary = Pick<PostView, 'id' | 'title' | 'body' | 'status' | 'authorId' | 'listedAt'>;

interface Props {
  post: PostSummary;
  author?: string | null;
  comments?: number;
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

/** A later page whose posts have all gone. The pages before it may still have some. */
export const EmptiedPage = () => (
  <EmptyState title="Nothing on this page">Any newer posts are on the pages before it.</EmptyState>
);

export const PostRow = memo(function PostRow({ post, author, comments = 0 }: Props) {
  return (
    <li className="flex gap-4 p-5 has-checked:bg-accent-soft">
      <RowTick id={post.id} title={post.title} />
      <div className="grid min-w-0 grow gap-1.5">
        <h2 dir="auto" className="font-serif text-xl font-semibold wrap-anywhere">
          <Link href={`/posts/${post.id}`} className="hover:text-accent">
            {post.title}
          </Link>
        </h2>
        {post.body && (
          <p dir="auto" className="line-clamp-2 text-muted wrap-anywhere">
            <Excerpt body={post.body} />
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
