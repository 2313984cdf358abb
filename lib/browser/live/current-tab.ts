/**
 * Which `Tab` a live query, or a live page with no provider, belongs to. They share a provider's tab while one is mounted,
 * so that the page has one connection and one status. This file imports no code, since every page of an app may load it.
 */
import type { Tab } from './tab.ts';

/** `provided` is the mounted provider's. `own` is made by the first live page or query that finds no provider. */
export const tabs: { provided?: Tab; own?: Tab } = {};

const listeners = new Set<() => void>();

export function setTab(kind: keyof typeof tabs, tab: Tab | undefined): void {
  tabs[kind] = tab;
  for (const listener of [...listeners]) listener();
}

export function onTabChange(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}
