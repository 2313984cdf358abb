// On the global object, since the instance may belong to a bundle other than the one that knows Next.js.
const SLOT = Symbol.for('tidings.markRenderDynamic');
const shared = globalThis as { [SLOT]?: () => Promise<void> };

export const setRenderHook = (hook: () => Promise<void>) => void (shared[SLOT] = hook);

/** Keeps Next.js from freezing the page at build time, with a ticket that would expire. */
export const markRenderDynamic = () => shared[SLOT]?.();
