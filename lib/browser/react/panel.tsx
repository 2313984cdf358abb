'use client';

// What takes the place of each `<Suspense>` inside a live page.
//
// A refresh is a transition, and in a transition React does not replace content that it has shown with a fallback. It
// holds the whole refresh back instead, so one slow part would keep the rest of the page from updating. A panel avoids
// suspending: while its new content is late, it renders its last content again, and it redraws when the new content has
// arrived. The price is that the page shows parts of two renders for that time.
import { type ReactNode, Suspense, type SuspenseProps, useEffect, useState } from 'react';
import { cameInBackground, notifyPageState, pageState } from '../renders/page-state.ts';

/** A promise that the server resolves when the panel's content has rendered. React keeps its state in `status`. */
type Ready = Promise<null> & { status?: string };

/** After a navigation or an action, a panel is a plain `Suspense`. */
const isLate = (ready: Ready) => cameInBackground(ready) && ready.status === 'pending';

/** The contents that a panel has been given. They may arrive out of order, so each has a serial number. */
class Contents {
  /** The newest content that has arrived. */
  arrived?: { children: ReactNode; serial: number };
  #lastSerial = 0;

  /** `redraw` is called if these children arrive while the panel may be showing older ones. */
  add(children: ReactNode, ready: Ready, wasLate: boolean, redraw: () => void): void {
    const serial = ++this.#lastSerial;
    const { latePanels } = pageState;
    if (!wasLate) latePanels.delete(this);
    else if (this.arrived && !latePanels.has(this)) latePanels.set(this, performance.now());
    notifyPageState();

    const onArrived = () => {
      if (serial < (this.arrived?.serial ?? 0)) return;
      this.arrived = { children, serial };
      if (wasLate || serial < this.#lastSerial) pageState.showLate(redraw);
      if (serial === this.#lastSerial) this.clearLate();
    };
    ready.then(onArrived, () => {});
  }

  /** Stops counting this panel against the page's status. */
  clearLate(): void {
    const wasLate = pageState.latePanels.delete(this);
    if (wasLate) notifyPageState();
  }
}

export function Panel({ ready, children, ...props }: SuspenseProps & { ready: Ready }) {
  // The contents are changed in place, so a redraw sets a new object around them.
  const [{ contents }, setState] = useState(() => ({ contents: new Contents() }));
  const late = isLate(ready);
  useEffect(
    () => contents.add(children, ready, late, () => setState({ contents })),
    [contents, children, ready, late],
  );
  useEffect(() => () => contents.clearLate(), [contents]);
  return <Suspense {...props}>{late && contents.arrived ? contents.arrived.children : children}</Suspense>;
}
