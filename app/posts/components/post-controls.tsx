import type { Live } from 'tidings';
import { usePubSub } from 'tidings/react';
import { isAuthor, mayEdit } from '../access';
import { deletePost } from '../actions';
import { useTextTypedOn } from '../editor/sent-text';
import type { PostView } from '../resource';
import { useUser } from '@/app/account/components/current-user';
import { GuestButton } from '@/app/account/components/guest-button';
import { ActionForm } from '@/components/forms/action-form';
import { Confirm } from '@/components/forms/confirm';
import { ButtonLink } from '@/components/ui/button';
import { StatusForm } from './status-form';

export function PostControls(props: { post: Live<PostView> }) {
  const post = usePubSub(props.post);
  const user = useUser();
  useTextTypedOn(post);
  const editor = `/posts/${post.id}/edit`;
  if (!user && !post.authorId)
    return (
      <GuestButton next={editor} variant="primary">
        Edit as a guest
      </GuestButton>
    );
  if (!mayEdit(user, post)) return <ButtonLink href="/posts">All posts</ButtonLink>;
  return (
    <>
      <ButtonLink href={editor} variant="primary">
        Edit
      </ButtonLink>
      {isAuthor(user, post) && <StatusForm post={props.post} />}
      <ActionForm action={deletePost} values={{ id: post.id }}>
        <Confirm
          label="Delete"
          variant="quiet"
          question="Delete this post and its comments? That cannot be undone."
          answer="Delete post"
        />
      </ActionForm>
    </>
  );
}
