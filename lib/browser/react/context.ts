'use client';

import { createContext, useContext, useSyncExternalStore } from 'react';
import { onTabChange, tabs } from '../live/current-tab.ts';
import type { Tab } from '../live/tab.ts';
import { onPageState } from '../renders/page-state.ts';
import type { Renderer } from '../renders/renderer.ts';

export const RendererContext = createContext<Renderer | null>(null);

/** The renderer of the live pages that have no provider above them. The first such page loads it. */
export const withoutProvider: { renderer?: Renderer } = {};

export function useRenderer(caller: string): Renderer {
  const renderer = useContext(RendererContext);
  if (renderer) return renderer;
  throw new Error(`${caller} needs a <PubSubProvider> above it. Wrap your root layout's children in one.`);
}

/** The provider's renderer, or else that of the live pages, once one has loaded it. */
export function useAnyRenderer(): Renderer | undefined {
  const provided = useContext(RendererContext);
  return useSyncExternalStore(
    onPageState,
    () => provided ?? withoutProvider.renderer,
    () => provided ?? undefined,
  );
}

/** The tab whose status a component should show: its provider's, or else that of the live pages and queries. */
export function useAnyTab(): Tab | undefined {
  const provided = useContext(RendererContext)?.tab;
  return useSyncExternalStore(
    onTabChange,
    () => provided ?? tabs.provided ?? tabs.own,
    () => provided,
  );
}
