// A writer may type on while a save is under way, or never get its answer. The kept text then remembers what was sent, so
// that the writer's own save is not taken for somebody else's.
import { useEffect } from 'react';
import { toast } from 'sonner';
import { tidyLine, tidyLines } from '../../forms/tidy';
import type { PostView } from '../resource';
import type { Content, Text } from '@/components/unsaved/storage';
import { useTexts } from '@/components/unsaved/use-texts';

/** Whether the post is what saving this content makes of it. */
export const says = (post: PostView, content?: Content) =>
  content !== undefined &&
  tidyLine(content.title ?? '') === post.title &&
  tidyLines(content.body) === post.body;

export function keepTypedOn(text: Text): Text {
  toast('Saved. What you typed after that is waiting in the editor.');
  return text;
}

/** Text that was typed on in the editor for a new post goes to that post's own editor, or it would make a second post. */
export function useTextTypedOn(post: PostView) {
  const { texts, store } = useTexts();
  useEffect(() => {
    for (const [key, text] of Object.entries(texts)) {
      if (!key.startsWith('post:') || key.includes(post.id) || !says(post, text.sent)) continue;
      store.discard(key);
      if (!says(post, text)) store.putBack(`post:${post.id}`, { ...text, revision: post.revision });
    }
  }, [texts, store, post]);
}
