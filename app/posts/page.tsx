import { PostList } from './components/post-list';
import { PostsPage } from './components/posts-page';
import { EmptyState } from '@/components/ui/empty-state';
import { Notice } from '@/components/ui/notice';
import { parseCursor } from '@/components/paging/paging';
import { livePublished } from './queries';

export const metadata = { title: 'Posts' };

interface Props {
  searchParams: Promise<{ after?: unknown; withdrawn?: unknown }>;
}

export default async function PublishedPage({ searchParams }: Props) {
  const { after, withdrawn } = await searchParams;
  const cursor = parseCursor(after);
  return (
    <PostsPage title="Posts">
      {withdrawn !== undefined && <Notice>That post is no longer published.</Notice>}
      <PostList
        list={await livePublished(cursor)}
        cursor={cursor}
        empty={
          <EmptyState title="Nothing published here">A post appears the moment it is published.</EmptyState>
        }
      />
    </PostsPage>
  );
}
