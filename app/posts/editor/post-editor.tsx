'use client';

import type { Live } from 'tidings';
import { usePubSub } from 'tidings/react';
import { updatePost } from '../actions';
import type { PostView } from '../resource';
import { useFormAction } from '@/components/forms/use-form-action';
import { Readers } from '../components/readers';
import { Button, ButtonLink } from '@/components/ui/button';
import { Notice } from '@/components/ui/notice';
import { Conflict } from './conflict';
import { PostFields } from './post-fields';
import { keepTypedOn, says } from './sent-text';
import { useSaving, useUnsavedText } from '@/components/unsaved/use-unsaved-text';

export function PostEditor(props: { post: Live<PostView> }) {
  const post = usePubSub(props.post);
  const key = `post:${post.id}`;
  const form = useFormAction(updatePost, useSaving(key, keepTypedOn));
  const { title = post.title, body = post.body, revision = post.revision } = form.values;
  const { text, dirty, edit, discard } = useUnsavedText(key, {
    title,
    body,
    revision: Number(revision),
  });

  const baseRevision = says(post, text.sent) ? post.revision : text.revision;
  const behind = baseRevision !== post.revision;
  const conflict = behind && Boolean(form.errors.revision);
  function takeSaved() {
    discard();
    form.reset();
  }

  return (
    <form id={key} {...form.props} className="grid gap-5">
      <input type="hidden" name="id" value={post.id} />
      <input type="hidden" name="revision" value={baseRevision ?? 0} />
      <PostFields text={text} errors={form.errors} onEdit={edit} />
      {behind && !conflict && !form.pending && (
        <Notice tone="warning">
          This post has changed elsewhere. Your text is untouched, and saving will show you both versions.
        </Notice>
      )}
      <Notice tone="danger">{form.errorBeside('title', 'body', 'revision')}</Notice>
      <div className="flex flex-wrap items-center gap-2">
        <Button variant="primary" aria-disabled={form.pending}>
          Save
        </Button>
        <ButtonLink href={`/posts/${post.id}`}>Back to post</ButtonLink>
        {dirty && (
          <Button type="button" variant="quiet" onClick={takeSaved}>
            Discard changes
          </Button>
        )}
        <Readers post={props.post} className="ms-auto" />
      </div>
      {conflict && <Conflict mine={text} saved={post} onTakeSaved={takeSaved} />}
    </form>
  );
}
