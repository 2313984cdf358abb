import { useEffect, useState } from 'react';
import type { Content, Text } from './storage';
import type { WritersTexts } from './unsaved-store';
import { useTexts } from './use-texts';

const isSame = (a: Content, b: Content) => a.title === b.title && a.body === b.body;

/**
 * The text of the form whose id is `key`. It follows `saved` until the writer types; from then on it is
 * theirs, whatever arrives, and the tab keeps it until it is saved or discarded.
 */
export function useUnsavedText(key: string, saved: Text) {
  const { texts, store, discardWithUndo } = useTexts();
  const [early] = useState(() => ({ typed: typedBeforeHydration(key), saved, store }));
  useEffect(() => early.typed && keepEarly(early.store, key, early.saved, early.typed), [key, early]);

  const text = texts[key] ?? saved;
  return {
    text,
    dirty: key in texts,
    edit(changes: Partial<Text>) {
      const next = { ...text, ...changes };
      if (isSame(next, saved)) store.discard(key);
      else store.keep(key, next);
    },
    discard: () => discardWithUndo(key),
  };
}

/**
 * Options for `useFormAction`, which forget a form's text once the server has it. If the writer has typed on meanwhile,
 * `onTypedOn` gets the text as it is and as it was sent, and gives what to keep.
 */
export function useSaving(key: string, onTypedOn: (text: Text, sent: Content) => Text) {
  const { texts, store } = useTexts();
  const text = texts[key];
  const sent = text && { title: text.title, body: text.body };
  return {
    onSend() {
      if (text) store.keep(key, { ...text, sent });
    },
    onSuccess() {
      const now = store.read()[key];
      if (!now || !sent) return;
      const rest = isSame(now, sent) ? undefined : onTypedOn(now, sent);
      if (rest && (rest.title || rest.body)) store.keep(key, rest);
      else store.discard(key);
    },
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
function keepEarly(store: WritersTexts, key: string, saved: Text, typed: Partial<Text>) {
  const kept = store.read()[key] ?? saved;
  const next = { ...kept, ...typed };
  const clashes = (field: 'title' | 'body') => kept[field] !== saved[field] && kept[field] !== next[field];
  if (clashes('title') || clashes('body')) store.putBack(key, next);
  else store.keep(key, next);
}
