import { isInBoundary, type Payload, payloadOfDocument, resetBoundaries } from '../document/next-internals.ts';

/** How long a page stays as it is while its render throws, as during a migration, and while only a panel of it may. */
const PATIENCE_MS = { page: 20_000, panel: 2000 };

const panelErrorsIn = ({ reports }: Payload) =>
  Math.max(0, ...reports.map(({ tidingsErrors }) => tidingsErrors));

/** Decides when a render's errors go on screen, and takes them off it again. */
export class ShownErrors {
  /** The digests of the last render that was shown. Until there is one, the document's. */
  #shown?: Pick<Payload, 'errors' | 'exits'>;
  #erringSince?: number;

  /** `inPanels` counts the errors that the mounted live pages show, however those came here. */
  constructor(private readonly host: { inPanels(): number; unsaved(): Element[] }) {}

  /** False while a render has a new error that may pass, or that might take the viewer's input with it. */
  accepts = (payload: Payload): boolean => {
    if (payload.errors.length === 0) return true;
    const { errors } = (this.#shown ??= payloadOfDocument());
    const fresh = payload.errors.filter((digest) => !errors.includes(digest)).length;
    const isInPanels = fresh <= panelErrorsIn(payload);
    // A message may hold the time or an id, and its digest then differs each time.
    if (fresh === 0 || (isInPanels && panelErrorsIn(payload) <= this.host.inPanels())) return true;
    const age = performance.now() - (this.#erringSince ??= performance.now());
    const unsaved = this.host.unsaved();
    const isApart = payload.reports.some(({ caught = 0 }) => caught >= fresh) && !unsaved.some(isInBoundary);
    return age >= PATIENCE_MS[isInPanels ? 'panel' : 'page'] && (unsaved.length === 0 || isApart);
  };

  /** Call this before a render is applied, and what it gives once all of that is on screen. */
  showing(payload: Payload): () => void {
    const before = (this.#shown ??= payloadOfDocument());
    const inPanels = this.host.inPanels();
    return () => {
      const now = [...payload.errors, ...payload.exits];
      const hasGone = (digest: string) => !now.includes(digest) && !digest.startsWith('BAILOUT');
      if (payload.errors.length < inPanels || [...before.errors, ...before.exits].some(hasGone))
        resetBoundaries();
      this.#shown = payload;
      this.#erringSince = undefined;
    };
  }
}
