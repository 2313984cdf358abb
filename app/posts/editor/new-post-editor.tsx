'use client';

import { createPost } from '../actions';
import { useFormAction } from '@/components/forms/use-form-action';
import { Button } from '@/components/ui/button';
import { Notice } from '@/components/ui/notice';
import { PostFields } from './post-fields';
import { keepTypedOn } from './sent-text';
import { useSaving, useUnsavedText } from '@/components/unsaved/use-unsaved-text';

export function NewPostEditor({ from }: { from: string }) {
  const key = `post:${from}`;
  const form = useFormAction(createPost, useSaving(key, keepTypedOn));
  const { title = '', body = '' } = form.values;
  const { text, edit } = useUnsavedText(key, { title, body });
  return (
    <form id={key} {...form.props} className="grid gap-5">
      <PostFields text={text} errors={form.errors} onEdit={edit} />
      <Notice tone="danger">{form.errorBeside('title', 'body')}</Notice>
      {/* Enter presses the first button, which must not be the one that makes the text public. */}
      <div className="flex gap-2">
        <Button name="status" value="draft" aria-disabled={form.pending}>
          Save draft
        </Button>
        <Button name="status" value="published" variant="primary" aria-disabled={form.pending}>
          Publish
        </Button>
      </div>
    </form>
  );
}
