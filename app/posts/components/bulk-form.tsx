import type { ReactNode } from 'react';
import type { Status } from '../resource';
import { changePosts } from '../status-actions';
import { Confirm } from '@/components/forms/confirm';
import { useFormAction } from '@/components/forms/use-form-action';
import { Button } from '@/components/ui/button';
import { counted } from '@/components/ui/counted';
import { Notice } from '@/components/ui/notice';
import { useHydrated } from '@/components/ui/use-hydrated';
import { SelectionContext, useSelection } from './selection';

const done = { draft: 'moved to drafts', published: 'published', archived: 'archived', deleted: 'deleted' };

/** Without JavaScript nothing counts the ticks. */
const deletionQuestion = (count: number) =>
  `Delete ${count > 0 ? counted(count, 'post') : 'the selected posts'}, with any comments? That cannot be undone.`;

/** Wraps a list of the viewer's own posts, and gives each row a checkbox. */
export function BulkForm({
  status,
  idsOnPage,
  children,
}: {
  status: Status;
  idsOnPage: string[];
  children: ReactNode;
}) {
  const selection = useSelection(status);
  const form = useFormAction(changePosts, { onSuccess: selection.clear });
  const changed = form.success?.value;
  const isBusy = form.pending || selection.isLoading;
  const count = selection.ids.size;
  const hydrated = useHydrated();
  return (
    <form
      {...form.props}
      onSubmit={selection.isLoading ? (event) => event.preventDefault() : form.props.onSubmit}
      className="grid grid-cols-1 gap-3"
    >
      <input type="hidden" name="from" value={status} />
      <input type="hidden" name="selection" value={[...selection.ids].join(' ')} />
      <div hidden={idsOnPage.length === 0} className="flex flex-wrap items-center gap-2 text-sm text-muted">
        <label className={`flex items-center gap-4 ps-5.25 ${hydrated ? '' : 'invisible'}`}>
          <input
            type="checkbox"
            checked={Boolean(selection.isAll)}
            onChange={(event) =>
              event.target.checked ? void selection.selectAll(idsOnPage) : selection.clear()
            }
            className="size-5"
          />
          Select all, on every page
        </label>
        <span aria-live="polite" className="me-auto font-medium text-ink">
          {count > 0 && !selection.isLoading && `${count.toLocaleString('en')} selected`}
        </span>
        <div className="flex gap-2 text-ink">
          <Button name="to" value={status === 'archived' ? 'draft' : 'archived'} aria-disabled={isBusy}>
            {status === 'archived' ? 'Move to drafts' : 'Archive selected'}
          </Button>
          <Confirm
            label="Delete selected"
            question={deletionQuestion(count)}
            answer="Delete posts"
            name="to"
            value="deleted"
            isBusy={isBusy}
          />
        </div>
      </div>
      <Notice tone="danger">{selection.error ?? form.errorBeside()}</Notice>
      <Notice tone="success">{changed && `${counted(changed.count, 'post')} ${done[changed.to]}.`}</Notice>
      <SelectionContext value={selection}>{children}</SelectionContext>
    </form>
  );
}
