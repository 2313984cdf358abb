// One tab's membership of a group of tabs that share a connection.
//
// Every tab queues for the Web Lock that is named after the group. The tab that gets it is the leader: it connects, and
// runs the multiplexer (tab-multiplexer.ts). The browser passes the lock on when the leader closes or crashes. A leader
// that hangs would keep the lock, so each visible follower pings it, and steals the lock if it does not answer.
//
//   follower ──gets the lock, or steals it──▶ leader ──the lock is stolen──▶ follower
//
// Tabs talk over three kinds of BroadcastChannel:
//
// - The group's. A leader announces its multiplexer's name there, and a follower asks for that name.
// - The multiplexer's. Every tab, the leader too, posts its messages there. Each term as leader has a new name, so
//   messages from or for a former leader are not mistaken for the present one's.
// - Each tab's own. The multiplexer posts there what is for that tab alone.

import type { ClientMessage, Connect, ServerMessage } from './connection.ts';
import { randomSecret } from './random-secret.ts';
import { runTabMultiplexer, type ToMultiplexer, type ToTab } from './tab-multiplexer.ts';

const MISSED_PINGS_BEFORE_STEALING = 3;
const PING_MS = 350;

/** On the group's channel, this asks the leader to announce itself. Any other text is a multiplexer's name. */
const WHO_LEADS = '';

/**
 * Requests a lock, and holds it until `signal` aborts. Rejects if the lock is refused or stolen, or the request
 * aborted.
 */
function holdLock(name: string, options: LockOptions, signal: AbortSignal, onHeld: () => void) {
  return navigator.locks.request(name, options, () => {
    if (signal.aborted) return;
    onHeld();
    return new Promise((release) => signal.addEventListener('abort', release));
  });
}

/** A controller that can be aborted by itself, and also aborts when `parent` does. */
export function childController(parent: AbortSignal): AbortController {
  const controller = new AbortController();
  parent.addEventListener('abort', () => controller.abort(), { signal: controller.signal });
  return controller;
}

/** Takes part in the group until `signal` aborts. Calls `onLocksRefused` if the browser will not give this tab a lock. */
export function joinGroup(
  group: string,
  connect: Connect,
  receive: (messages: ServerMessage[]) => void,
  signal: AbortSignal,
  onLocksRefused: () => void,
) {
  const tab = `${group} ${randomSecret()}`;
  const groupChannel = new BroadcastChannel(group);
  const tabChannel = new BroadcastChannel(tab);
  /** The channel of the multiplexer that this tab uses. Undefined until a leader is known. */
  let multiplexer: BroadcastChannel | undefined;
  /** The name of the multiplexer that this tab runs. Undefined while it is a follower. */
  let ownMultiplexer: string | undefined;
  /** Ends this tab's wait for the group's lock, or its term as leader. */
  let candidacy: AbortController | undefined;
  /** The epoch in the multiplexer's latest message. See `ToMultiplexer`. */
  let epoch = 0;
  let missedPings = 0;

  function post(...message: ToMultiplexer): void {
    if (!signal.aborted) multiplexer?.postMessage(message);
  }

  function switchToMultiplexer(name: string): void {
    if (name === multiplexer?.name) return;
    if (multiplexer) receive([['close', false]]);
    multiplexer?.close();
    multiplexer = new BroadcastChannel(name);
    missedPings = 0;
    post(tab, 'join');
  }

  function lead(term: AbortSignal): void {
    const name = `${group} ${randomSecret()}`;
    ownMultiplexer = name;
    runTabMultiplexer(name, connect, term);
    groupChannel.postMessage(name);
    switchToMultiplexer(name);
  }

  /** Gives up any present term as leader. Then queues for the group's lock as a follower, or steals it. */
  function requestLeadership(how: 'queue' | 'steal'): void {
    candidacy?.abort();
    candidacy = childController(signal);
    const term = candidacy.signal;
    ownMultiplexer = undefined;
    if (how === 'queue') groupChannel.postMessage(WHO_LEADS);
    // Web Locks allows no `signal` together with `steal`.
    const options = how === 'steal' ? { steal: true } : { signal: term };
    holdLock(group, options, term, () => lead(term)).catch((error: Error) => {
      if (term.aborted) return;
      const wasStolen = error.name === 'AbortError';
      if (wasStolen) requestLeadership('queue');
      else onLocksRefused();
    });
  }

  function onGroupMessage({ data }: MessageEvent<string>): void {
    if (data === WHO_LEADS) {
      if (ownMultiplexer) groupChannel.postMessage(ownMultiplexer);
      return;
    }
    // A leader ignores announcements, since one may come late from the tab whose lock it has just stolen. If its own
    // lock has been stolen, it finds that out from the lock, and then asks who leads.
    if (!ownMultiplexer) switchToMultiplexer(data);
  }

  function checkLeader(): void {
    if (ownMultiplexer || document.hidden) return;
    if (missedPings >= MISSED_PINGS_BEFORE_STEALING) {
      missedPings = 0;
      requestLeadership('steal');
      return;
    }
    // A ping counts as missed until the multiplexer is heard from.
    missedPings++;
    if (multiplexer) post(tab, 'ping');
    else groupChannel.postMessage(WHO_LEADS);
  }

  tabChannel.onmessage = ({ data: [sender, senderEpoch, messages] }: MessageEvent<ToTab>) => {
    if (sender !== multiplexer?.name) return;
    epoch = senderEpoch;
    missedPings = 0;
    if (messages.length > 0) receive(messages);
  };

  // The multiplexer learns that a tab has gone by getting the lock of the tab's name. So the tab takes that lock first.
  holdLock(tab, {}, signal, () => {
    groupChannel.onmessage = onGroupMessage;
    requestLeadership('queue');
  }).catch(onLocksRefused);

  // The jitter keeps several followers from stealing the lock at the same moment.
  const pingTimer = setInterval(checkLeader, PING_MS * (1 + Math.random() / 5));
  signal.addEventListener('abort', () => {
    clearInterval(pingTimer);
    for (const channel of [groupChannel, tabChannel, multiplexer]) channel?.close();
  });

  return {
    send: (outgoing: ClientMessage) => post(tab, outgoing, epoch),
    /** Makes this tab the leader. A hidden leader's timers are slowed, so a visible tab can reconnect sooner itself. */
    takeOver(): void {
      if (!ownMultiplexer) requestLeadership('steal');
    },
  };
}
