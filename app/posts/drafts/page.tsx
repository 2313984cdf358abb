import { viewerOrSignIn } from '@/app/account/viewer';
import { parseCursor } from '@/components/paging/paging';
import { PostList } from '../components/post-list';
import { PostsPage } from '../components/posts-page';
import { EmptyState } from '@/components/ui/empty-state';
import { liveByAuthor } from '../queries';

export const metadata = { title: 'My drafts' };

export default async function DraftsPage({ searchParams }: { searchParams: Promise<{ after?: unknown }> }) {
  const viewer = await viewerOrSignIn('/posts/drafts');
  const cursor = parseCursor((await searchParams).after);
  return (
    <PostsPage title="My drafts">
      <PostList
        list={await liveByAuthor(viewer.id, 'draft', cursor)}
        author={viewer.name}
        cursor={cursor}
        manage="draft"
        empty={<EmptyState title="No drafts">Only you can see a draft, until you publish it.</EmptyState>}
      />
    </PostsPage>
  );
}
