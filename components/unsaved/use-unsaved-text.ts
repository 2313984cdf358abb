import { useEffect, useState, useSyncExternalStore } from 'react';
import { type Text, unsavedStore } from './unsaved-store';

const useKept = (key: string) =>
  useSyncExternalStore(
    unsavedStore.subscribe,
    () => unsavedStore.read()[key],
    () => undefined,
  );

/**
 * The text of the form whose id is `key`. It follows `saved` until the writer types; from then on it is
 * theirs, whatever arrives, and the tab keeps it until it is saved or discarded.
 */
export function useUnsavedText(key: string, saved: Text) {
  const unsaved = useKept(key);
  const [early] = useState(() => ({ typed: typedBeforeHydration(key), saved }));
  useEffect(() => early.typed && keepEarly(key, early.saved, early.typed), [key, early]);

  const dirty = unsaved !== undefined;
  const text = unsaved ?? saved;
  return {
    text,
    dirty,
    edit(changes: Partial<Text>) {
      const next = { ...text, ...changes };
      if (next.title === saved.title && next.body === saved.body) unsavedStore.discard(key);
      else unsavedStore.keep(key, next);
    },
    discard: () => unsavedStore.discard(key),
  };
}

/** Gives a function that forgets this render's text, which the server now has, unless the writer has typed on. */
export function useMarkSaved(key: string) {
  const sent = useKept(key);
  return () => {
    if (unsavedStore.read()[key] === sent) unsavedStore.discard(key);
  };
}

/** Hydration resets the fields, so whatever was typed while the scripts loaded is read just before it. */
function typedBeforeHydration(formId: string): Partial<Text> | undefined {
  const form = typeof document === 'undefined' ? null : document.getElementById(formId);
  const fields =
    form?.querySelectorAll<HTMLInputElement | HTMLTextAreaElement>('[name=title], [name=body]') ?? [];
  const typed = [...fields].filter((field) => field.value !== field.defaultValue);
  if (typed.length === 0) return undefined;
  return Object.fromEntries(typed.map((field) => [field.name, field.value]));
}

/** The server's HTML showed the saved text, so early typing can clash with kept text, which then goes on the shelf. */
function keepEarly(key: string, saved: Text, typed: Partial<Text>) {
  const kept = unsavedStore.read()[key] ?? saved;
  const next = { ...kept, ...typed };
  const clashes = (field: 'title' | 'body') => kept[field] !== saved[field] && kept[field] !== next[field];
  if (clashes('title') || clashes('body')) unsavedStore.keep(`${key}:${Date.now()}`, kept);
  unsavedStore.keep(key, next);
}

/** Closing the tab would lose its unsaved text, on whichever page, so the browser asks first. */
export function useAskBeforeClosing() {
  const any = useSyncExternalStore(
    unsavedStore.subscribe,
    () => Object.keys(unsavedStore.read()).length > 0,
    () => false,
  );
  useEffect(() => {
    if (!any) return;
    const askFirst = (event: Event) => event.preventDefault();
    addEventListener('beforeunload', askFirst);
    return () => removeEventListener('beforeunload', askFirst);
  }, [any]);
}
