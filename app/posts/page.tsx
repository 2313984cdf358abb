import { Pager } from '@/components/paging/pager';
import { pageSize, parseCursor } from '@/components/paging/paging';
import { EmptyState } from '@/components/ui/empty-state';
import { Notice } from '@/components/ui/notice';
import { pubsub } from '../pubsub';
import { EmptiedPage, PostRow, PostRows } from './components/post-row';
import { PostsPage } from './components/posts-page';
import { SearchForm } from './components/search-form';
import { findPublished } from './published';
import { findPost } from './queries';
import { readSearch } from './search';

export const metadata = { title: 'Posts' };

interface Props {
  searchParams: Promise<{ q?: unknown; after?: unknown; withdrawn?: unknown }>;
}

function NoPosts({ search, isLaterPage }: { search: string; isLaterPage: boolean }) {
  if (isLaterPage) return <EmptiedPage />;
  if (search)
    return (
      <EmptyState title="No post matches">
        One that does will appear here the moment it is published.
      </EmptyState>
    );
  return <EmptyState title="Nothing published here">A post appears the moment it is published.</EmptyState>;
}

async function PublishedPage({ searchParams }: Props) {
  const { q, after, withdrawn } = await searchParams;
  const search = readSearch(q);
  const cursor = parseCursor(after);
  const isWithdrawn = typeof withdrawn === 'string' && !(await findPost(withdrawn, null));
  const posts = await findPublished(search, cursor);
  return (
    <PostsPage title="Posts">
      {isWithdrawn && <Notice>That post is no longer published.</Notice>}
      <SearchForm search={search} />
      {posts.length > 0 ? (
        <PostRows>
          {posts.slice(0, pageSize).map((post) => (
            <PostRow key={post.id} post={post} author={post.author} comments={post.comments} />
          ))}
        </PostRows>
      ) : (
        <NoPosts search={search} isLaterPage={Boolean(cursor)} />
      )}
      <Pager
        label="posts"
        items={posts.map(({ id, listedAt }) => ({ id, listedAt }))}
        cursor={cursor}
        query={search ? { q: search } : {}}
      />
    </PostsPage>
  );
}

export default pubsub.livePage(PublishedPage);
