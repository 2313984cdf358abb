import { resource } from 'tidings';

export interface CommentView {
  id: string;
  postId: string;
  authorId: string;
  authorName: string;
  body: string;
  listedAt: Date;
  version: number;
}

/** Comments are published on their post's `comments` namespace: `post:<id>:comments`. */
export const Comment = resource<CommentView>('Comment', {
  table: 'comments',
  fields: ['id', 'postId', 'authorId', 'authorName', 'body', 'listedAt', 'version'],
  prefix: 'post',
  publish: [{ all: true, to: [{ attr: 'postId' }, 'comments'], previousValues: false }],
});
