'use client';

import { QueryClient, QueryClientContext, QueryClientProvider } from '@tanstack/react-query';
import { type ReactNode, useContext, useEffect, useLayoutEffect, useState } from 'react';
import type { LiveChannel } from '../../shared/resources/live.ts';
import type { Flash, Handler } from '../../shared/resources/message.ts';
import type { AnyResource } from '../../shared/resources/resource.ts';
import { createTab } from '../live/create-tab.ts';
import { setTab, tabs } from '../live/current-tab.ts';
import { Renderer } from '../renders/renderer.ts';
import { RendererContext } from './context.ts';
import { checkLive, isRecord } from './shapes.ts';
import { useRecords } from './use-records.ts';
import { usePubSub } from './use-pub-sub.ts';
import { router, RouterBridge } from './router-bridge.tsx';
import { useFollow } from './use-follow.ts';

type Followed = LiveChannel | null | undefined;

export interface PubSubProviderProps {
  /** The resources whose `on` handlers should run. */
  resources?: readonly AnyResource[];
  /** Records or channels to follow on every page, such as the current user. */
  subscribe?: Followed | readonly Followed[];
  /** Sees every message first. */
  onMessage?: Handler;
  /** Shows a flash, usually as a toast. */
  onFlash?(flash: Flash): void;
  /** Called once a background render shows, to refresh what the app fetched in the browser. */
  onRender?(): void;
  /** The relay's address, where that is not the page's origin. Read once, like `path`. */
  url?: string;
  path?: string;
  /** The path of `pubsub.routes`, such as `/api/tidings`, for an app that has no custom server. Read once. */
  route?: string;
  /** `false` gives each tab a connection of its own. By default a browser's tabs share one. Read once. */
  shareConnection?: boolean;
  children?: ReactNode;
}

function Follow({ live }: { live: LiveChannel }) {
  checkLive('<PubSubProvider subscribe>', live, 'any');
  usePubSub(isRecord(live) ? live : null);
  useFollow(useRecords('PubSubProvider'), isRecord(live) ? undefined : { ticket: live.$live, rows: [] });
  return null;
}

/**
 * Gives the hooks and live pages below it a connection, which a browser's tabs share. Render it once, in the root
 * layout. It uses the app's QueryClient if one is above it.
 * @example <PubSubProvider resources={[Post]} onFlash={({ text }) => toast(text)}>{children}</PubSubProvider>
 */
export function PubSubProvider({
  resources,
  subscribe,
  onMessage,
  onFlash,
  onRender,
  url,
  path,
  route,
  shareConnection = true,
  children,
}: PubSubProviderProps) {
  const appClient = useContext(QueryClientContext);
  const [firstClient] = useState(() => appClient ?? new QueryClient());
  const [renderer] = useState(() => new Renderer(createTab({ url, path, route }, shareConnection), router));
  useLayoutEffect(() => renderer.configure({ resources, onMessage, onFlash, onRender }));
  // Before the effects in which queries start, so that those use this tab from the first.
  useLayoutEffect(() => {
    setTab('provided', renderer.tab);
    return () => {
      if (tabs.provided === renderer.tab) setTab('provided', undefined);
    };
  }, [renderer]);
  useEffect(() => renderer.open(), [renderer]);

  return (
    <QueryClientProvider client={appClient ?? firstClient}>
      <RendererContext.Provider value={renderer}>
        {[subscribe].flat().map((live, index) => live && <Follow key={index} live={live} />)}
        <RouterBridge />
        {children}
      </RendererContext.Provider>
    </QueryClientProvider>
  );
}
