'use client';

import { useContext, useEffect, useState } from 'react';
import type { Progress } from '../../shared/protocol/progress.ts';
import { load } from '../connection/load.ts';
import { cameInBackground, notifyPageState, pageState } from '../renders/page-state.ts';
import { RendererContext, useAnyRenderer, withoutProvider } from './context.ts';
import { router, RouterBridge } from './router-bridge.tsx';

/** How long the connection outlasts a page with no provider, since the next page may be live too. */
const LINGER_MS = 1000;

/** The renders that have been mounted. Back mounts one again, perhaps at an address that it was not rendered for. */
const mountedBefore = new WeakSet<object>();

/**
 * Next.js sends this file to every page whose code imports the instance. So the rest is loaded only by a page that is
 * live.
 */
async function loadRenderer(route?: string): Promise<void> {
  const { dataset } = document.documentElement;
  dataset.pubsub ??= 'connecting';
  const { createOwnRenderer } = await load(
    () => import('../renders/renderer.ts'),
    () => {
      dataset.pubsub = 'offline';
    },
  );
  withoutProvider.renderer ??= createOwnRenderer(route, router);
  notifyPageState();
}

interface FollowPageProps {
  progress: Promise<Progress>;
  id?: string;
  route?: string;
}

/** What `livePage` renders beside its page. It shows nothing, and follows the tickets that `progress` brings. */
export function FollowPage({ progress, id, route }: FollowPageProps) {
  const hasProvider = useContext(RendererContext) !== null;
  const renderer = useAnyRenderer();
  const [component] = useState({});
  const isBackground = cameInBackground(progress);
  useEffect(() => {
    if (!isBackground && !mountedBefore.has(progress)) pageState.renderedAt = location.pathname;
    mountedBefore.add(progress);
  }, [progress, isBackground]);
  useEffect(() => {
    if (renderer) return renderer.open(hasProvider ? 0 : LINGER_MS);
    void loadRenderer(route);
  }, [renderer, hasProvider, route]);
  useEffect(() => renderer?.followPage(component, progress, id), [renderer, component, progress, id]);
  return !hasProvider && <RouterBridge />;
}
