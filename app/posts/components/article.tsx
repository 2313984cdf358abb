'use client';

import { useEffect } from 'react';
import type { Live } from 'tidings';
import { usePubSub } from 'tidings/react';
import type { PostView } from '../resource';
import { Byline } from './byline';
import { Markdown } from './markdown';
import { PostControls } from './post-controls';
import { Readers } from './readers';

export function Article(props: { post: Live<PostView>; author?: string }) {
  const post = usePubSub(props.post);
  useEffect(() => {
    document.title = `${post.title} · Tidings`;
  }, [post.title]);

  return (
    <article>
      <h1 dir="auto" className="mb-3 font-serif text-4xl font-semibold tracking-tight wrap-anywhere">
        {post.title}
      </h1>
      <Byline post={post} author={props.author} />
      <div className="my-6 flex flex-wrap items-center gap-2 border-y border-line py-3">
        <PostControls post={props.post} />
        <Readers post={props.post} className="ms-auto" />
      </div>
      <Markdown text={post.body} />
    </article>
  );
}
