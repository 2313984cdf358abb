// Lets a browser's tabs share one connection, so that ten open tabs cost the relay one socket or stream.
//
// Tabs form a group for each app and viewer (tab-group.ts). One tab of the group holds the connection and sees the events
// of all the others, which is why tabs of different viewers never share. This file chooses the tab's group, and changes
// it when the viewer changes. To the client, such a change looks like a connection that is being replaced.
//
// A tab uses a connection of its own if the browser lacks or refuses Web Locks, or if the shared connection reaches one of
// the relay's limits. It then stays alone for good.

import { PROTOCOL } from '../../shared/protocol/protocol.ts';
import type { Connect, Connection, ServerMessage } from './connection.ts';
import { followPageLife } from './page-life.ts';
import { childController, joinGroup } from './tab-group.ts';

const isRefusedForLimit = (message: ServerMessage) =>
  message[0] === 'refused' && message[2].reason === 'limit';

/** `app` gives a text that is equal for the tabs that may share: those with the same relay and build. */
export function sharedConnection(connect: Connect, app: () => string): Connect {
  return (receive, signal) => {
    if (!globalThis.navigator?.locks || !globalThis.BroadcastChannel) return connect(receive, signal);
    const groupPrefix = `tidings ${PROTOCOL} ${app()}`;
    /** Ends `connection`. Both are undefined before the first `join`, and while the page is suspended. */
    let membership: AbortController | undefined;
    let connection: (Connection & { takeOver?(): void }) | undefined;
    let viewer = '';
    /** Whether the client was last told `open`, rather than `close`. */
    let isOpen = false;
    let isAlone = false;

    function leave(): void {
      membership?.abort();
      membership = undefined;
      connection = undefined;
      if (isOpen) forward([['close', false]]);
    }

    /** Joins the viewer's group, or connects alone, in place of whatever connection the tab had. */
    function join(): void {
      leave();
      if (signal.aborted) return;
      membership = childController(signal);
      const left = membership.signal;
      const forwardUntilLeft = (messages: ServerMessage[]) => {
        if (!left.aborted) forward(messages);
      };
      connection = isAlone
        ? connect(forwardUntilLeft, left)
        : joinGroup(`${groupPrefix} ${viewer}`, connect, forwardUntilLeft, left, goAlone);
    }

    function goAlone(): void {
      isAlone = true;
      join();
    }

    function forward(messages: ServerMessage[]): void {
      // All the tabs together may hold more subscriptions than one connection is allowed, though this tab does not.
      if (!isAlone && messages.some(isRefusedForLimit)) return goAlone();
      const name = messages[0]?.[0];
      if (name === 'open' || name === 'close') isOpen = name === 'open';
      receive(messages);
    }

    function retry(): void {
      if (!isOpen) connection?.takeOver?.();
    }

    // Joining waits for a timer, so that the tickets that mount together with the provider can say who the viewer is.
    let joinTimer = setTimeout(join);
    followPageLife({ suspend: leave, resume: join, retry }, signal);
    return {
      send: (outgoing) => connection?.send(outgoing),
      setViewer(next) {
        if (next === viewer) return;
        viewer = next;
        if (!membership || isAlone) return;
        clearTimeout(joinTimer);
        joinTimer = setTimeout(() => {
          // The page may have been suspended meanwhile. It then joins when it resumes.
          if (membership) join();
        });
      },
    };
  };
}
