import type { ReactNode } from 'react';
import type { CommentView } from '../resource';
import { LocalTime } from '@/components/ui/local-time';

/** One comment in a list. `children` are its controls. */
export function CommentCard({ comment, children }: { comment: CommentView; children?: ReactNode }) {
  return (
    <li className="rounded-xl border border-line bg-surface px-4 pt-2 pb-3 wrap-anywhere">
      <div className="flex min-h-9 items-center justify-between gap-2 text-sm text-muted">
        <div className="flex flex-wrap gap-x-2">
          <bdi className="font-medium text-ink">{comment.authorName}</bdi>
          <LocalTime date={comment.listedAt} />
        </div>
        <div className="shrink-0">{children}</div>
      </div>
      <p dir="auto" className="whitespace-pre-wrap">
        {comment.body}
      </p>
    </li>
  );
}
