export interface Text {
  title?: string;
  body: string;
  /** The revision of the post that the writer began from. */
  revision?: number;
}

/** Unsaved text by key: `post:<id>`, `post:new` or `comment:<post id>`. Text that was set aside adds `:<time>`. */
export type Unsaved = Record<string, Text>;

// Session storage outlives a reload and is the tab's own, so two editors never overwrite each other.
const storageKey = 'tidings:unsaved';
const listeners = new Set<() => void>();
let current: Unsaved | undefined;

function load(): Unsaved {
  try {
    return JSON.parse(sessionStorage.getItem(storageKey) ?? '{}') as Unsaved;
  } catch {
    return {};
  }
}

function replace(next: Unsaved) {
  current = next;
  try {
    sessionStorage.setItem(storageKey, JSON.stringify(next));
  } catch {
    // Storage is full or forbidden. The text stays in memory, and leaving the page still asks first.
  }
  for (const listener of listeners) listener();
}

export const unsavedStore = {
  read: () => (current ??= load()),
  keep: (key: string, text: Text) => replace({ ...unsavedStore.read(), [key]: text }),
  discard: (key: string) =>
    replace(Object.fromEntries(Object.entries(unsavedStore.read()).filter(([other]) => other !== key))),
  /** Puts text that was set aside back in its form, and sets aside whatever was there. */
  bringBack(key: string) {
    const form = key.split(':', 2).join(':');
    const { [key]: wanted, [form]: displaced, ...others } = unsavedStore.read();
    if (wanted && key !== form)
      replace({ ...others, [form]: wanted, ...(displaced && { [key]: displaced }) });
  },
  clear: () => replace({}),
  subscribe(listener: () => void) {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  },
};
