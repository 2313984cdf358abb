'use client';

import { createContext, useContext, useSyncExternalStore } from 'react';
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
