// What a live page's components share with the rest of the library.
//
// Next.js sends those components to every page whose code imports the instance, while the tab and its renders are
// loaded only by a page that is live, and later. So the components cannot import the tab, and both sides import this
// small file instead.

/** Is called just before React commits a change. The function that it returns is called after, before the paint. */
export type AroundCommit = () => () => void;

/** Next.js's router, with calls that resolve once their result is on screen. */
export interface Router {
  refresh(around?: AroundCommit): Promise<void>;
  replace(href: string): Promise<void>;
  /** Runs any other change of React state as a transition, and waits for its commit in the same way. */
  transition(change: () => void, around?: AroundCommit): Promise<void>;
}

export const pageState = {
  /** A background render is on its way to the screen. */
  isApplying: false,
  /** The panels that still show the content of an earlier render, and since when. */
  latePanels: new Map<object, number>(),
  /** The path for which a load, a navigation or an action has just brought a live page. The tab reads and clears it. */
  renderedAt: undefined as string | undefined,
  /** Commits a panel that has arrived after the rest of its render. `Refresh` puts in a version that protects forms. */
  showLate: (redraw: () => void) => redraw(),
  listeners: new Set<() => void>(),
};

const inBackground = new WeakMap<object, boolean>();

/**
 * Whether a prop came with a background render, and not with a load, a navigation or an action. The first answer is
 * remembered, so the first call must be made while React renders the prop for the first time.
 */
export function cameInBackground(prop: object): boolean {
  if (!inBackground.has(prop)) inBackground.set(prop, pageState.isApplying);
  return inBackground.get(prop)!;
}

/** Tells the listeners that the late panels may have changed, or that the tab has been loaded. */
export const notifyPageState = () => pageState.listeners.forEach((listener) => listener());

export function onPageState(listener: () => void): () => void {
  pageState.listeners.add(listener);
  return () => {
    pageState.listeners.delete(listener);
  };
}
