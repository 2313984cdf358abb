// A tab's unsaved texts. Each belongs to the user who typed it, shows to nobody else, and goes at the next sign-out.
// If a session only expires, its texts stay hidden until that user signs in again.
import { type Kept, storage, type Text, type Texts } from './storage';

export const NO_TEXTS: Texts = {};

const listeners = new Set<() => void>();
let current: Kept | undefined;
let survivesReload = true;

const emptied = (): Kept => ({ byWriter: {}, signOut: storage.lastSignOut() });

function kept(): Kept {
  if (current) return current;
  const stored = storage.readKept();
  current = stored && stored.signOut === storage.lastSignOut() ? stored : emptied();
  return current;
}

function replace(next: Kept) {
  current = next;
  survivesReload = storage.writeKept(next);
  for (const listener of listeners) listener();
}

/** One user's texts. Null is nobody. Undefined is whoever was last signed in, for when the server cannot say. */
export function textsOf(userId: string | null | undefined) {
  const writer = () => (userId === undefined ? kept().lastWriter : userId);
  const read = () => kept().byWriter[writer() ?? ''] ?? NO_TEXTS;
  function set(texts: Texts) {
    const id = writer();
    if (id) replace({ ...kept(), byWriter: { ...kept().byWriter, [id]: texts } });
  }
  return {
    read,
    keep: (key: string, text: Text) => set({ ...read(), [key]: text }),
    discard: (key: string) =>
      set(Object.fromEntries(Object.entries(read()).filter(([other]) => other !== key))),
    /** Puts a text in a form, and sets aside whatever was there. */
    putBack(key: string, text: Text) {
      const displaced = read()[key];
      const aside = `${formOf(key)}:${Date.now()}`;
      set({ ...read(), [key]: text, ...(displaced && { [aside]: displaced }) });
    },
  };
}

export type WritersTexts = ReturnType<typeof textsOf>;

/** The key of the form that a text was typed in, also if the text has been set aside. */
export const formOf = (key: string) => key.split(':', 2).join(':');

export const unsavedStore = {
  subscribe(listener: () => void) {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  },
  survivesReload: () => survivesReload,

  /** Records who is signed in. An account takes over the texts of the guest who has signed in to it. */
  noteWriter(userId: string | null) {
    const byWriter = { ...kept().byWriter };
    const guestId = storage.lastGuestSignedIn() ?? '';
    if (userId) {
      const own = { ...storage.takeTextsWithoutWriter(), ...byWriter[guestId], ...byWriter[userId] };
      delete byWriter[guestId];
      byWriter[userId] = own;
    }
    replace({ ...kept(), byWriter, lastWriter: userId });
  },

  /** Drops the texts of this tab, and has every other tab drop its own. */
  signOut() {
    storage.noteSignOut();
    replace(emptied());
  },

  /** Drops this tab's texts if another tab has signed out, and says whether one has. */
  noticeSignOut(): boolean {
    if (kept().signOut === storage.lastSignOut()) return false;
    storage.takeTextsWithoutWriter();
    replace(emptied());
    return true;
  },
};
