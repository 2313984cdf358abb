// Where a tab keeps unsaved text. Session storage outlives a reload and is the tab's own, so two editors never overwrite
// each other. Local storage holds what all tabs must learn, also one that was frozen or on another site at the time.

export interface Content {
  title?: string;
  body: string;
}

export interface Text extends Content {
  /** The revision of the post that the writer began from. */
  revision?: number;
  /** What the writer last sent to be saved. A post that says this has not been changed by anyone else. */
  sent?: Content;
}

/** Unsaved text by key: `post:<id>`, `post:new` or `comment:<post id>`. Text that was set aside adds `:<time>`. */
export type Texts = Record<string, Text>;

export interface Kept {
  byWriter: Record<string, Texts>;
  /** Who was signed in when the server last said. While its database is down, it cannot say. */
  lastWriter?: string | null;
  /** The browser's last sign-out when these texts were kept. After a later one, they are dropped. */
  signOut?: string;
}

const KEPT = 'tidings:kept';
const LAST_SIGN_OUT = 'tidings:signed-out';
const LAST_GUEST_SIGNED_IN = 'tidings:guest-signed-in';
/** Earlier releases kept texts here, with no writer. */
const WITHOUT_WRITER = 'tidings:unsaved';

type Area = 'sessionStorage' | 'localStorage';

function read<Value>(area: Area, name: string): Value | undefined {
  try {
    return (JSON.parse(window[area].getItem(name) ?? 'null') as Value | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Gives false if storage is full or forbidden. */
function write(area: Area, name: string, value: unknown): boolean {
  try {
    if (value === undefined) window[area].removeItem(name);
    else window[area].setItem(name, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

export const storage = {
  readKept: () => read<Kept>('sessionStorage', KEPT),
  writeKept: (kept: Kept) => write('sessionStorage', KEPT, kept),
  takeTextsWithoutWriter() {
    const texts = read<Texts>('sessionStorage', WITHOUT_WRITER);
    write('sessionStorage', WITHOUT_WRITER, undefined);
    return texts;
  },

  lastSignOut: () => read<string>('localStorage', LAST_SIGN_OUT),
  noteSignOut() {
    write('localStorage', LAST_GUEST_SIGNED_IN, undefined);
    write('localStorage', LAST_SIGN_OUT, `${Date.now()}`);
  },

  /** The guest who has signed in to an account, whose texts now belong to that account. */
  lastGuestSignedIn: () => read<string>('localStorage', LAST_GUEST_SIGNED_IN),
  noteGuestSignedIn: (guestId: string) => write('localStorage', LAST_GUEST_SIGNED_IN, guestId),
};
