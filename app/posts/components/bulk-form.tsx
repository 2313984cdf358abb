import { type ReactNode, useRef } from 'react';
import type { Status } from '../resource';
import { changePosts } from '../status-actions';
import { Confirm } from '@/components/forms/confirm';
import { useFormAction } from '@/components/forms/use-form-action';
import { Button } from '@/components/ui/button';
import { counted } from '@/components/ui/counted';
import { Notice } from '@/components/ui/notice';

const done = { draft: 'moved to drafts', published: 'published', archived: 'archived', deleted: 'deleted' };

/** Wraps a list of the viewer's own posts, whose rows have checkboxes named `ids`. */
export function BulkForm({
  status,
  empty,
  children,
}: {
  status: Status;
  empty: boolean;
  children: ReactNode;
}) {
  const element = useRef<HTMLFormElement>(null);
  const form = useFormAction(changePosts, () => element.current?.reset());
  const changed = form.success?.value;
  return (
    <form ref={element} {...form.props} className="grid gap-3 has-[[name=all]:checked]:[&_li]:bg-accent-soft">
      <div hidden={empty} className="flex flex-wrap items-center gap-2">
        <label className="me-auto flex items-center gap-4 ps-5.25 text-sm text-muted">
          <input type="checkbox" name="all" value={status} className="size-5" />
          Select all, on every page
        </label>
        <div className="flex gap-2">
          <Button name="to" value={status === 'archived' ? 'draft' : 'archived'} aria-disabled={form.pending}>
            {status === 'archived' ? 'Move to drafts' : 'Archive selected'}
          </Button>
          <Confirm
            label="Delete selected"
            question="Delete the selected posts and their comments? That cannot be undone."
            answer="Delete posts"
            name="to"
            value="deleted"
          />
        </div>
      </div>
      <Notice tone="danger">{form.errorBeside()}</Notice>
      <Notice tone="success">{changed && `${counted(changed.count, 'post')} ${done[changed.to]}.`}</Notice>
      {children}
    </form>
  );
}
