// Keeps unsaved text from being lost without a question, and from outlasting a sign-out.
import { useRouter } from 'next/navigation';
import { use, useEffect } from 'react';
import { unsavedStore } from './unsaved-store';
import { useTexts, WriterContext } from './use-texts';

/** Each tab that has unsaved text holds this lock, which the browser frees when the tab closes. */
const LOCK = 'tidings:has-unsaved-text';

/** Plain HTTP has no locks. */
const locks = (): LockManager | undefined => navigator.locks;

let isReloading = false;

/** The text survives a reload, so one that the app starts need not ask. */
export function reloadWithoutAsking() {
  isReloading = unsavedStore.survivesReload();
  location.reload();
}

const useHasText = () => Object.keys(useTexts().texts).length > 0;

/** Gives a function that says whether any tab of this browser has unsaved text. */
export function useAnyTabHasText() {
  const hasText = useHasText();
  return async () => hasText || Boolean((await locks()?.query())?.held?.some(({ name }) => name === LOCK));
}

/** Render this once, under `WriterContext`. */
export function UnsavedTextGuard() {
  const writer = use(WriterContext);
  const hasText = useHasText();
  const router = useRouter();

  useEffect(() => {
    if (writer === undefined) return;
    const note = () => unsavedStore.noteWriter(writer);
    function hearOtherTabs() {
      // The relay says so too, but this tab may be cut off from that.
      if (unsavedStore.noticeSignOut()) router.refresh();
      else note();
    }
    function showAgain({ persisted }: PageTransitionEvent) {
      if (!persisted || !unsavedStore.noticeSignOut()) return;
      // The back/forward cache has kept a page from before the sign-out.
      document.body.hidden = true;
      reloadWithoutAsking();
    }
    note();
    addEventListener('storage', hearOtherTabs);
    addEventListener('pageshow', showAgain);
    return () => {
      removeEventListener('storage', hearOtherTabs);
      removeEventListener('pageshow', showAgain);
    };
  }, [writer, router]);

  // Closing the tab would lose its unsaved text, on whichever page, so the browser asks first.
  useEffect(() => {
    if (!hasText) return;
    function askFirst(event: Event) {
      if (!isReloading) event.preventDefault();
    }
    addEventListener('beforeunload', askFirst);
    let freeLock = () => {};
    const freed = new Promise<void>((resolve) => (freeLock = resolve));
    void locks()?.request(LOCK, { mode: 'shared' }, () => freed);
    return () => {
      removeEventListener('beforeunload', askFirst);
      freeLock();
    };
  }, [hasText]);

  return null;
}
