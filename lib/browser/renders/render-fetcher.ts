// Fetches a render under the rules that protect the viewer, and returns it only if it may go on screen.
//
// fetch-render.ts makes the request and says what came back. This file adds what lasts from one request to the next: a
// timeout that adapts to the server, and a full page load that is put off while it would lose unsaved input.
import type { ViewerRequests } from '../document/viewer-requests.ts';
import { fetchRender, type Render } from './fetch-render.ts';
import type { ShownErrors } from './shown-errors.ts';
import type { UnsavedInput } from './unsaved-input.ts';

/** The bounds of a request's timeout. Between them, a request is given twice as long as the last one took. */
export const TIMEOUT_MS = { shortest: 7000, longest: 60_000 };

/** Why no render will do, and the page needs a full load. `Fetched` explains each. */
export type LoadReason = 'deploy' | 'leave';

interface FetcherHost {
  requests: ViewerRequests;
  input: UnsavedInput;
  errors: ShownErrors;
  hasLivePage(): boolean;
  /** `waitingFor` may have changed. */
  changed(): void;
}

export class RenderFetcher {
  /** Why the page needs a full load, while that load waits for the viewer's input to be saved or gone. */
  waitingFor?: LoadReason;
  #timeoutMs = TIMEOUT_MS.shortest;

  constructor(private readonly host: FetcherHost) {}

  /**
   * With `interrupted`, the request gives way to that signal and to any request of the viewer's, and is then
   * `overtaken`. Without it, the request runs until it ends or times out.
   *
   * An answer that needs a full load counts as `failed`, and starts that load unless there is unsaved input.
   */
  async fetch(
    url: string,
    headers: Headers,
    interrupted?: AbortSignal,
  ): Promise<Render | 'unreadable' | 'overtaken' | 'failed'> {
    const { host } = this;
    const { requests, input, errors } = host;
    const stop = new AbortController();
    const began = performance.now();
    const giveWay = () => stop.abort('overtaken');
    const ignoreViewer = () => requests.listeners.delete(giveWay);
    const timer = setTimeout(() => stop.abort('timeout'), this.#timeoutMs);
    if (interrupted) {
      requests.listeners.add(giveWay);
      interrupted.addEventListener('abort', giveWay);
    }
    const fetched = await fetchRender({
      url,
      headers,
      stop,
      hasLivePage: host.hasLivePage(),
      // Once the answer's cookies have been set, aborting it cannot protect a sign-out any more.
      onAnswered: ignoreViewer,
      accepts: errors.accepts,
    });
    clearTimeout(timer);
    ignoreViewer();
    interrupted?.removeEventListener('abort', giveWay);
    if (stop.signal.reason === 'overtaken') return 'overtaken';

    const tookMs = performance.now() - began;
    this.#timeoutMs = Math.min(Math.max(TIMEOUT_MS.shortest, tookMs * 2), TIMEOUT_MS.longest);

    const needsLoad = fetched === 'deploy' || fetched === 'leave';
    // A failed request does not tell whether a full load is still needed.
    if (fetched !== 'failed') this.waitingFor = needsLoad && input.any ? fetched : undefined;
    host.changed();
    if (needsLoad && !this.waitingFor) location.reload();

    if (fetched === 'unreadable') return fetched;
    if (typeof fetched === 'object' && errors.accepts(fetched.payload)) return fetched;
    stop.abort();
    return 'failed';
  }
}
