// Follows the renders whose slow panels are still arriving after the rest of the page has been shown.
//
// A page that changes faster than its slowest panel renders would pile up open responses. Keeping only the newest would
// abort each one before its panel arrived, so that the panel never moved. So the oldest and the newest are kept, and
// those between them are aborted. If a response breaks off, or a panel stays late, the page renders again.
import type { Render } from './fetch-render.ts';
import { pageState } from './page-state.ts';
import { TIMEOUT_MS } from './render-fetcher.ts';

/** The wait before the next render, after a render that was being shown has broken off. */
const RETRY_BROKEN_MS = 1000;

/** A render that the router has been given. `onShown` is to be called once all of it is on screen. */
export type HandedRender = Render & { onShown(): void };

export class ArrivingRenders {
  /** What aborts each render that is still arriving, the oldest first. */
  #stops = new Set<AbortController>();
  #stallTimer?: ReturnType<typeof setTimeout>;
  /** How long after the newest render a panel may still be late. It doubles each time that a panel is. */
  #stallMs = TIMEOUT_MS.shortest;

  constructor(private readonly renderAgain: () => void) {}

  follow({ stop, ended, onShown }: HandedRender): void {
    for (const other of [...this.#stops].slice(1)) other.abort('replaced');
    this.#stops.add(stop);
    clearTimeout(this.#stallTimer);
    this.#stallTimer = setTimeout(() => this.#checkStall(), this.#stallMs);
    void ended.then((isWhole) => {
      this.#stops.delete(stop);
      if (isWhole) onShown();
      else if (stop.signal.reason !== 'replaced') setTimeout(this.renderAgain, RETRY_BROKEN_MS);
    });
  }

  #checkStall(): void {
    const isStalled = pageState.latePanels.size > 0;
    this.#stallMs = isStalled ? Math.min(this.#stallMs * 2, TIMEOUT_MS.longest) : TIMEOUT_MS.shortest;
    if (isStalled) this.renderAgain();
  }
}
