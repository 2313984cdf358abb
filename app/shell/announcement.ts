import type { Message } from 'tidings';
import type { CommentView } from '../comments/resource';
import type { PostView } from '../posts/resource';

/** What a screen reader says of a live change, if anything. */
export function announcement({ resource, event, data }: Message): string | undefined {
  if (resource === 'Comment' && event === 'created')
    return `New comment from ${(data as CommentView).authorName}.`;
  if (resource === 'Comment' && event === 'deleted') return 'A comment was removed.';
  if (resource !== 'Post') return undefined;
  const { title } = data as Partial<PostView>;
  return title === undefined ? 'A post has left this list.' : `Post ${event}: ${title}`;
}
