import { eq } from 'drizzle-orm';
import { notFound } from 'next/navigation';
import { users } from '@/app/account/schema';
import { getViewer } from '@/app/account/viewer';
import { db } from '@/app/db';
import { parseCursor } from '@/components/paging/paging';
import { isId } from '@/app/forms/inputs';
import { AuthorName } from '../../components/author-name';
import { PostList } from '../../components/post-list';
import { PostsPage } from '../../components/posts-page';
import { EmptyState } from '@/components/ui/empty-state';
import { liveByAuthor } from '../../queries';

export const metadata = { title: 'Posts by author' };

interface Props {
  params: Promise<{ authorId: string }>;
  searchParams: Promise<{ after?: unknown }>;
}

export default async function AuthorPage({ params, searchParams }: Props) {
  const { authorId } = await params;
  const [author] = isId(authorId) ? await db.select().from(users).where(eq(users.id, authorId)) : [];
  if (!author) notFound();
  const cursor = parseCursor((await searchParams).after);
  const list = await liveByAuthor(author.id, 'published', cursor);
  const own = (await getViewer())?.id === author.id;
  return (
    <PostsPage
      title={
        own ? (
          'My posts'
        ) : (
          <>
            Posts by <AuthorName list={list} cursor={cursor} name={author.name} />
          </>
        )
      }
    >
      <PostList
        list={list}
        cursor={cursor}
        manage={own ? 'published' : undefined}
        empty={
          <EmptyState title="Nothing published here">A post appears the moment it is published.</EmptyState>
        }
      />
    </PostsPage>
  );
}
