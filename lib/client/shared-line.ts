import { PROTOCOL } from '../wire/protocol.ts';
import type { Dial, Line, Notice } from './line.ts';
import { followPageLife } from './page-life.ts';
import { joinGroup, within } from './sharing.ts';

/** A line on one connection with the browser's other tabs of this app and viewer. Where that cannot be, it is the tab's own. */
export const sharedLine =
  (dial: Dial, app: () => string): Dial =>
  (receive, signal) => {
    if (!globalThis.navigator?.locks || !globalThis.BroadcastChannel) return dial(receive, signal);
    const prefix = `tidings ${PROTOCOL} ${app()}`;
    let part: AbortController | undefined;
    let line: (Line & { takeOver?(): void }) | undefined;
    let viewer = '';
    let isOpen = false;
    let isAlone = false;

    function leave() {
      part?.abort();
      part = line = undefined;
      if (isOpen) hear([['close', false]]);
    }

    function join() {
      leave();
      if (signal.aborted) return;
      const { signal: own } = (part = within(signal));
      const hearOwn = (notices: Notice[]) => own.aborted || hear(notices);
      line = isAlone ? dial(hearOwn, own) : joinGroup(`${prefix} ${viewer}`, dial, hearOwn, own, goAlone);
    }

    function goAlone() {
      isAlone = true;
      join();
    }

    function hear(notices: Notice[]) {
      // All the tabs together may hold more subscriptions than one connection is allowed.
      if (!isAlone && notices.some((notice) => notice[0] === 'refused' && notice[2].reason === 'limit'))
        return goAlone();
      const [kind] = notices[0]!;
      if (kind === 'open' || kind === 'close') isOpen = kind === 'open';
      receive(notices);
    }

    // Not at once, so that the tickets that mount together with the provider say who the viewer is.
    let timer = setTimeout(join);
    followPageLife({ suspend: leave, resume: join, retry: () => isOpen || line?.takeOver?.() }, signal);
    return {
      send: (ask) => line?.send(ask),
      setViewer(next) {
        if (next === viewer) return;
        viewer = next;
        if (!part || isAlone) return;
        clearTimeout(timer);
        timer = setTimeout(() => part && join());
      },
    };
  };
