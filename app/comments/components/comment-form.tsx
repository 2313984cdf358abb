import { addComment } from '../actions';
import { limits } from '@/components/forms/limits';
import { useSaving, useUnsavedText } from '@/components/unsaved/use-unsaved-text';
import type { Content } from '@/components/unsaved/storage';
import { lengthHint } from '@/components/forms/length-hint';
import { useFormAction } from '@/components/forms/use-form-action';
import { Button } from '@/components/ui/button';
import { TextArea } from '@/components/ui/field';
import { Notice } from '@/components/ui/notice';

/** What was typed after the words that were sent starts the next comment. */
const withoutSent = ({ body }: Content, sent: Content) => ({
  body: body.startsWith(sent.body) ? body.slice(sent.body.length).trimStart() : body,
});

export function CommentForm({ postId, isOnOlderPage }: { postId: string; isOnOlderPage: boolean }) {
  const key = `comment:${postId}`;
  const form = useFormAction(addComment, useSaving(key, withoutSent));
  const { text, edit } = useUnsavedText(key, { body: form.values.body ?? '' });
  return (
    <form id={key} {...form.props} className="grid gap-3">
      <input type="hidden" name="postId" value={postId} />
      <input type="hidden" name="isOnOlderPage" value={`${isOnOlderPage}`} />
      <TextArea
        label="Add a comment"
        name="body"
        rows={3}
        required
        value={text.body}
        onChange={(event) => edit({ body: event.target.value })}
        hint={lengthHint(text.body, limits.comment)}
        error={form.errors.body}
      />
      <Notice tone="danger">{form.errorBeside('body')}</Notice>
      <Button aria-disabled={form.pending} className="justify-self-start">
        Comment
      </Button>
    </form>
  );
}
