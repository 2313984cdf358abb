'use client';

import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { type CSSProperties, type ReactNode, useState } from 'react';
import { toast, Toaster } from 'sonner';
import type { Live } from 'tidings';
import { liveQueries } from 'tidings/query';
import { PubSubInspector, PubSubProvider } from 'tidings/react';
import { User, type UserView } from '../account/resource';
import { Comment } from '../comments/resource';
import { Post } from '../posts/resource';
import { UserContext } from '../account/components/current-user';
import { noteFlash } from '../market/burst-watch';
import { UnsavedTextGuard } from '@/components/unsaved/guard';
import { WriterContext } from '@/components/unsaved/use-texts';
import { announcement } from './announcement';

const resources = [User, Post, Comment];

const toastStyle = {
  fontFamily: 'inherit',
  '--normal-bg': 'var(--color-surface)',
  '--normal-text': 'var(--color-ink)',
  '--normal-border': 'var(--color-edge)',
} as CSSProperties;

/** `user` is null for nobody, and undefined while the database is down. */
export function Providers({ user, children }: { user?: Live<UserView> | null; children: ReactNode }) {
  const [latest, setLatest] = useState({ text: '', position: 0 });
  const [queryClient] = useState(() => liveQueries(new QueryClient()));
  return (
    <QueryClientProvider client={queryClient}>
      <PubSubProvider
        resources={resources}
        subscribe={user ?? null}
        onFlash={({ level, text }) => {
          toast[level](text);
          noteFlash(text);
        }}
        onMessage={(_data, _page, message) => {
          const text = announcement(message);
          if (text) setLatest({ text, position: message.position });
        }}
      >
        <UserContext value={user ?? null}>
          <WriterContext value={user && user.id}>
            {children}
            <UnsavedTextGuard />
          </WriterContext>
        </UserContext>
        <div role="status" aria-label="Live changes" className="sr-only">
          <p key={latest.position}>{latest.text}</p>
        </div>
        <Toaster theme="system" position="bottom-center" closeButton duration={6000} style={toastStyle} />
        {process.env.NODE_ENV === 'development' && <PubSubInspector />}
      </PubSubProvider>
    </QueryClientProvider>
  );
}
