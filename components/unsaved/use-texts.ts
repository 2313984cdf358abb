import { createContext, use, useMemo, useSyncExternalStore } from 'react';
import { toast } from 'sonner';
import { NO_TEXTS, textsOf, unsavedStore } from './unsaved-store';

/** The id of the signed-in user. It is null for nobody, and undefined while the server cannot say. */
export const WriterContext = createContext<string | null | undefined>(null);

const UNDO_MS = 15_000;

/** The signed-in user's unsaved texts in this tab, and the store that holds them. */
export function useTexts() {
  const writer = use(WriterContext);
  const store = useMemo(() => textsOf(writer), [writer]);
  const texts = useSyncExternalStore(unsavedStore.subscribe, store.read, () => NO_TEXTS);

  function discardWithUndo(key: string) {
    const text = store.read()[key];
    if (!text) return;
    store.discard(key);
    const action = { label: 'Undo', onClick: () => store.putBack(key, text) };
    toast('Your text was discarded.', { action, duration: UNDO_MS });
  }
  return { texts, store, discardWithUndo };
}
