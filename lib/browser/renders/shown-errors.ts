// Decides when a render's errors go on screen, and takes them off it again.
//
// An error often passes, as during a migration, and showing it unmounts everything inside the nearest error boundary,
// with whatever the viewer typed there. So a render with a new error is turned down for a while, and for as long as it
// could cost unsaved input. Meanwhile the page shows old data, and its status says that it is failing.
//
// Errors are known by their digests. A "panel error" was thrown below a client component, which may catch it, so it
// may replace only a part of the page.
import {
  isInBoundary,
  type Payload,
  payloadOfDocument,
  resetBoundaries,
} from '../document/next-internals.ts';

/** How long renders with a new error are turned down: `panel` if all the new errors may be panel errors. */
const PATIENCE_MS = { page: 20_000, panel: 2000 };

const panelErrorsIn = ({ reports }: Payload) =>
  Math.max(0, ...reports.map(({ tidingsErrors }) => tidingsErrors));

interface ErrorsHost {
  /** How many panel errors the mounted live pages show, also if a navigation or an action brought those. */
  panelErrors(): number;
  /** The elements that hold unsaved input. */
  unsaved(): Element[];
}

export class ShownErrors {
  /** The digests of the last render that was shown. Until there is such a render, they are the document's. */
  #shown?: Pick<Payload, 'errors' | 'exits'>;
  /** When a new error was first turned down, if no render has been shown since. */
  #failingSince?: number;

  constructor(private readonly host: ErrorsHost) {}

  /** Whether a render may go on screen, judged by as much of it as has arrived. */
  accepts = (payload: Payload): boolean => {
    if (payload.errors.length === 0) return true;
    this.#shown ??= payloadOfDocument();
    const shownErrors = this.#shown.errors;
    const newErrors = payload.errors.filter((digest) => !shownErrors.includes(digest)).length;
    if (newErrors === 0) return true;

    // A message may hold the time or an id, and its digest then differs each time. So a render that has no more errors
    // than the screen is taken to have the same ones, unless the page itself has failed. The count of panel errors would
    // not do, since a slow panel's error arrives before the report that counts it.
    const errorsOnScreen = Math.max(shownErrors.length, this.host.panelErrors());
    const hasPageFailed = payload.reports.some(({ hasFailed }) => hasFailed);
    if (payload.errors.length <= errorsOnScreen && !hasPageFailed) return true;

    const isOnlyInPanels = newErrors <= panelErrorsIn(payload);
    this.#failingSince ??= performance.now();
    const hasWaited =
      performance.now() - this.#failingSince >= PATIENCE_MS[isOnlyInPanels ? 'panel' : 'page'];
    const unsaved = this.host.unsaved();
    // The input is safe if the app's boundaries catch every new error, and no boundary of the app's holds the input.
    const isAllCaught = payload.reports.some(({ caught = 0 }) => caught >= newErrors);
    const isInputSafe = unsaved.length === 0 || (isAllCaught && !unsaved.some(isInBoundary));
    return hasWaited && isInputSafe;
  };

  /**
   * Call this before a render is applied, and the function that it returns once all of the render is on screen.
   * A boundary goes on showing what it caught through any refresh, so that function resets the boundaries if an error,
   * a `notFound()` or the like has gone.
   */
  showing(payload: Payload): () => void {
    const before = (this.#shown ??= payloadOfDocument());
    const panelErrorsBefore = this.host.panelErrors();
    return () => {
      const digests = [...payload.errors, ...payload.exits];
      // A bailout to client rendering is no failure that a boundary shows.
      const hasGone = (digest: string) => !digests.includes(digest) && !digest.startsWith('BAILOUT');
      if (payload.errors.length < panelErrorsBefore || [...before.errors, ...before.exits].some(hasGone))
        resetBoundaries();
      this.#shown = payload;
      this.#failingSince = undefined;
    };
  }
}
