'use client';

import { UnsavedShelf } from './posts/editor/unsaved-shelf';
import { RetryWhenLive } from './shell/retry-when-live';
import { Button } from '@/components/ui/button';
import { PageHeading } from '@/components/ui/page-heading';

export default function ErrorPage({ retry }: { retry: () => void }) {
  return (
    <div className="mx-auto max-w-xl pt-8">
      <PageHeading
        title="This page could not be loaded"
        description="If the database is down, the page will load by itself as soon as that is back."
      />
      <div className="grid gap-6">
        <Button variant="primary" className="justify-self-start" onClick={retry}>
          Try again
        </Button>
        <UnsavedShelf />
      </div>
      <RetryWhenLive retry={retry} />
    </div>
  );
}
