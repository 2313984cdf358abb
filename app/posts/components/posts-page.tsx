import { Plus } from 'lucide-react';
import type { ReactNode } from 'react';
import { getViewer } from '@/app/account/viewer';
import { UnsavedShelf } from '../editor/unsaved-shelf';
import { ButtonLink } from '@/components/ui/button';
import { NavLink } from '@/components/ui/nav-link';
import { PageHeading } from '@/components/ui/page-heading';

/** The frame of every list of posts. */
export async function PostsPage({ title, children }: { title: ReactNode; children: ReactNode }) {
  const viewer = await getViewer();
  return (
    <div className="mx-auto max-w-3xl">
      <PageHeading title={title}>
        <ButtonLink href="/posts/new" variant="primary">
          <Plus aria-hidden /> New post
        </ButtonLink>
      </PageHeading>
      <div className="grid grid-cols-1 gap-4">
        {viewer && (
          <nav aria-label="Lists of posts" className="flex flex-wrap">
            <NavLink href="/posts">Everyone</NavLink>
            <NavLink href={`/posts/by/${viewer.id}`}>My posts</NavLink>
            <NavLink href="/posts/drafts">Drafts</NavLink>
            <NavLink href="/posts/archive">Archive</NavLink>
          </nav>
        )}
        <UnsavedShelf />
        {children}
      </div>
    </div>
  );
}
