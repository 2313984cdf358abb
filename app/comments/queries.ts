import { eq, getTableColumns } from 'drizzle-orm';
import { notFound } from 'next/navigation';
import { users } from '../account/schema';
import { getViewer } from '../account/viewer';
import { db } from '../db';
import type { Cursor } from '@/components/paging/paging';
import { selectPage } from '../db/select-page';
import { isId } from '../forms/inputs';
import { Post } from '../posts/resource';
import { pubsub } from '../pubsub';
import { Comment } from './resource';
import { comments } from './schema';

const signedComments = () =>
  db
    .select({ ...getTableColumns(comments), authorName: users.name })
    .from(comments)
    .innerJoin(users, eq(users.id, comments.authorId))
    .$dynamic();

/** A page of comments. The caller must then check that the viewer may read the post. */
export async function liveComments(postId: string, cursor?: Cursor) {
  if (!isId(postId)) notFound();
  const viewer = await getViewer();
  const load = () => selectPage(signedComments(), comments, eq(comments.postId, postId), cursor);
  return pubsub.liveList(Comment, [postId.toLowerCase(), 'comments'], load, { viewer: viewer?.id });
}

/** A ticket for news of a post's comments, with none loaded. The caller must then check access, as above. */
export async function liveCommentChannel(postId: string) {
  if (!isId(postId)) notFound();
  const viewer = await getViewer();
  return pubsub.liveChannel(Post({ id: postId.toLowerCase() }), {
    namespace: 'comments',
    viewer: viewer?.id,
  });
}
