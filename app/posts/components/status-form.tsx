import { useActionState } from 'react';
import type { Live } from 'tidings';
import { useLiveMutation, usePubSub } from 'tidings/react';
import type { PostView, Status } from '../resource';
import { setStatus } from '../status-actions';
import { submit } from '@/components/forms/submit';
import { useDoubleClickGuard } from '@/components/forms/use-double-click-guard';
import { useWhenLiveAgain } from '@/components/forms/use-when-live-again';
import { Button } from '@/components/ui/button';
import { Notice } from '@/components/ui/notice';

/** Publishes, unpublishes or archives. The new status shows at once, and is undone if the server refuses. */
export function StatusForm(props: { post: Live<PostView> }) {
  const { id, status } = usePubSub(props.post);
  const [posted, postWithoutScript] = useActionState(setStatus, null);
  const mutation = useLiveMutation(props.post, (form: FormData) => submit(setStatus, form), {
    optimistic: (_post, form) => ({ status: form.get('status') as Status }),
  });
  const guard = useDoubleClickGuard();
  useWhenLiveAgain(() => mutation.isError && mutation.reset());

  return (
    <form
      className="contents"
      action={postWithoutScript}
      onSubmit={(event) => {
        event.preventDefault();
        if (guard.isHeld) return;
        guard.hold();
        mutation.mutate(new FormData(event.currentTarget, event.nativeEvent.submitter));
      }}
    >
      <input type="hidden" name="id" value={id} />
      <Button
        name="status"
        value={status === 'published' ? 'draft' : 'published'}
        aria-disabled={guard.isHeld}
      >
        {status === 'published' ? 'Unpublish' : 'Publish'}
      </Button>
      <Button
        name="status"
        value={status === 'archived' ? 'draft' : 'archived'}
        variant="quiet"
        aria-disabled={guard.isHeld}
      >
        {status === 'archived' ? 'Move to drafts' : 'Archive'}
      </Button>
      <Notice tone="danger" className="order-last w-full">
        {mutation.error?.message ?? (mutation.isIdle && posted?.ok === false && posted.error)}
      </Notice>
    </form>
  );
}
