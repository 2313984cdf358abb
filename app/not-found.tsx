import { ReloadOnSignIn } from './account/components/reload-on-sign-in';
import { UnsavedShelf } from './posts/editor/unsaved-shelf';
import { ButtonLink } from '@/components/ui/button';
import { PageHeading } from '@/components/ui/page-heading';

export const metadata = { title: 'Not found' };

export default function NotFoundPage() {
  return (
    <div className="mx-auto max-w-xl pt-8">
      <PageHeading
        title="Not found"
        description="This page does not exist, was deleted, or is private to someone else."
      />
      <div className="grid gap-6">
        <ButtonLink href="/posts" variant="primary" className="justify-self-start">
          All posts
        </ButtonLink>
        <UnsavedShelf />
        <ReloadOnSignIn />
      </div>
    </div>
  );
}
