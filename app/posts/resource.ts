import { resource } from 'tidings';

export type Status = 'draft' | 'published' | 'archived';

export interface PostView {
  id: string;
  title: string;
  body: string;
  authorId: string | null;
  status: Status;
  listedAt: Date;
  revision: number;
  version: number;
}

export const Post = resource<PostView>('Post', {
  table: 'posts',
  fields: ['id', 'title', 'body', 'authorId', 'status', 'listedAt', 'revision', 'version'],
  publish: [
    // Only tabs that are still running the first release follow this one.
    { all: true, to: 'published', filter: (post) => post.status === 'published' },
    { all: true, to: ['author', { attr: 'authorId' }, { attr: 'status' }] },
  ],
  on: {
    deleted: (post, page) => {
      page.flash('info', `“${post.title}” was deleted.`);
      page.navigate('/posts');
    },
  },
});
