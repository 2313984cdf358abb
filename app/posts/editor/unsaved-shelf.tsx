'use client';

import { useSyncExternalStore } from 'react';
import { Button, ButtonLink } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { type Unsaved, unsavedStore } from '@/components/unsaved/unsaved-store';

const none: Unsaved = {};

/** What this tab has typed and not saved. It is how text is recovered when its post has gone. */
export function UnsavedShelf() {
  const unsaved = useSyncExternalStore(unsavedStore.subscribe, unsavedStore.read, () => none);
  return Object.entries(unsaved).map(([key, { title, body }]) => {
    const [kind, id] = key.split(':');
    const form =
      kind === 'comment' ? `/posts/${id}#comments` : id === 'new' ? '/posts/new' : `/posts/${id}/edit`;
    const bringBack = () => unsavedStore.bringBack(key);
    return (
      <Card
        key={key}
        role="group"
        aria-label={`Unsaved ${kind}`}
        className="min-w-0 border-warning text-start"
      >
        <p className="text-sm font-medium text-warning">Unsaved {kind}, kept in this tab</p>
        {title && (
          <p dir="auto" className="mt-2 line-clamp-3 font-semibold wrap-anywhere">
            {title}
          </p>
        )}
        {body && (
          <p
            dir="auto"
            tabIndex={0}
            className="mt-1 max-h-32 overflow-auto text-sm whitespace-pre-wrap wrap-anywhere"
          >
            {body}
          </p>
        )}
        <div className="mt-4 flex flex-wrap gap-2">
          <ButtonLink href={form} onClick={bringBack}>
            Continue writing
          </ButtonLink>
          {kind === 'post' && id !== 'new' && (
            <ButtonLink href={`/posts/new?from=${id}`} onClick={bringBack}>
              Use in a new post
            </ButtonLink>
          )}
          <Button variant="quiet" onClick={() => unsavedStore.discard(key)}>
            Discard
          </Button>
        </div>
      </Card>
    );
  });
}
