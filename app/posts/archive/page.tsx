import { viewerOrSignIn } from '@/app/account/viewer';
import { parseCursor } from '@/components/paging/paging';
import { PostList } from '../components/post-list';
import { PostsPage } from '../components/posts-page';
import { EmptyState } from '@/components/ui/empty-state';
import { liveByAuthor } from '../queries';

export const metadata = { title: 'My archive' };

export default async function ArchivePage({ searchParams }: { searchParams: Promise<{ after?: unknown }> }) {
  const viewer = await viewerOrSignIn('/posts/archive');
  const cursor = parseCursor((await searchParams).after);
  return (
    <PostsPage title="My archive">
      <PostList
        list={await liveByAuthor(viewer.id, 'archived', cursor)}
        author={viewer.name}
        cursor={cursor}
        manage="archived"
        empty={
          <EmptyState title="Nothing archived">
            Archiving takes a post off the lists and keeps it for you alone.
          </EmptyState>
        }
      />
    </PostsPage>
  );
}
