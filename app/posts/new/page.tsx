import { viewerOrSignIn } from '@/app/account/viewer';
import { isId } from '@/app/forms/inputs';
import { NewPostEditor } from '../editor/new-post-editor';
import { PageHeading } from '@/components/ui/page-heading';

export const metadata = { title: 'New post' };

/** `from` names a post whose unsaved text, kept in the browser, starts the new one. */
export default async function NewPostPage({ searchParams }: { searchParams: Promise<{ from?: unknown }> }) {
  const { from } = await searchParams;
  await viewerOrSignIn(isId(from) ? `/posts/new?from=${from}` : '/posts/new');
  return (
    <div className="mx-auto max-w-3xl">
      <PageHeading title="New post" />
      <NewPostEditor from={isId(from) ? from : 'new'} />
    </div>
  );
}
