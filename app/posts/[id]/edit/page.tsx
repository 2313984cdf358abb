import { redirect } from 'next/navigation';
import { viewerOrSignIn } from '@/app/account/viewer';
import { liveCommentChannel } from '@/app/comments/queries';
import { NewComments } from '@/app/comments/components/new-comments';
import { PostEditor } from '../../editor/post-editor';
import { PageHeading } from '@/components/ui/page-heading';
import { mayEdit } from '../../access';
import { livePost } from '../../queries';

export const metadata = { title: 'Edit post' };

export default async function EditPostPage({ params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  // The post loads last, so that its check of access comes after both tickets' positions.
  const comments = await liveCommentChannel(id);
  const post = await livePost(id);
  const viewer = await viewerOrSignIn(`/posts/${post.id}/edit`);
  if (!mayEdit(viewer, post)) redirect(`/posts/${post.id}`);
  return (
    <div className="mx-auto max-w-3xl">
      <PageHeading title="Edit post" />
      <PostEditor post={post} />
      <NewComments channel={comments} />
    </div>
  );
}
