'use client';

import { useQuery } from '@tanstack/react-query';
import { Button, ButtonLink } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import type { Text } from '@/components/unsaved/storage';
import { formOf } from '@/components/unsaved/unsaved-store';
import { useTexts } from '@/components/unsaved/use-texts';

/** What this tab has typed and not saved. It is how text is recovered when its post has gone. */
export function UnsavedShelf() {
  return Object.entries(useTexts().texts).map(([key, text]) => (
    <UnsavedCard key={key} textKey={key} text={text} />
  ));
}

/** Undefined until the server has said. While it cannot say, the post is taken to be there. */
function useIsReadable(postId: string): boolean | undefined {
  const { data, failureCount } = useQuery({
    queryKey: ['readable', postId],
    queryFn: async ({ signal }) =>
      (await (await fetch(`/posts/${postId}/readable`, { signal })).json()) as boolean,
    enabled: postId !== 'new',
  });
  return postId === 'new' || failureCount > 0 ? true : data;
}

function UnsavedCard({ textKey, text }: { textKey: string; text: Text }) {
  const { store, discardWithUndo } = useTexts();
  const [kind, id = ''] = textKey.split(':');
  const isReadable = useIsReadable(id);
  const editor = id === 'new' ? '/posts/new' : `/posts/${id}/edit`;

  function bringBack() {
    store.discard(textKey);
    store.putBack(formOf(textKey), text);
  }

  return (
    <Card role="group" aria-label={`Unsaved ${kind}`} className="min-w-0 border-warning text-start">
      <p className="text-sm font-medium text-warning">
        Unsaved {kind}, kept in this tab
        {isReadable === false && '. Its post is deleted or no longer published.'}
      </p>
      {text.title && (
        <p dir="auto" className="mt-2 line-clamp-3 font-semibold wrap-anywhere">
          {text.title}
        </p>
      )}
      {text.body && (
        <p
          dir="auto"
          tabIndex={0}
          className="mt-1 max-h-32 overflow-auto text-sm whitespace-pre-wrap wrap-anywhere"
        >
          {text.body}
        </p>
      )}
      <div className="mt-4 flex flex-wrap gap-2">
        {isReadable && (
          <ButtonLink href={kind === 'comment' ? `/posts/${id}#comments` : editor} onClick={bringBack}>
            Continue writing
          </ButtonLink>
        )}
        {kind === 'post' && id !== 'new' && (
          <ButtonLink href={`/posts/new?from=${id}`} onClick={bringBack}>
            Use in a new post
          </ButtonLink>
        )}
        <Button variant="quiet" onClick={() => discardWithUndo(textKey)}>
          Discard
        </Button>
      </div>
    </Card>
  );
}
