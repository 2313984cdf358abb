// The client keeps subscriptions going over a connection that comes and goes.
//
// The relay forgets a client when its connection ends. So the client remembers all that it wants: each subscription with
// the last position that was delivered to it, and each `sync` and `turn` that is still unanswered. Whenever a connection
// opens, the client sends all of that again, and the relay replays what was missed from the log. Nothing is queued while
// the connection is closed, and no message needs an acknowledgement.
//
//   connection-state.ts  whether the connection is open, and whether the relay can be reached
//   subscriptions.ts     the subscriptions, and the delivery of their events
//   questions.ts         the unanswered `sync` and `turn` messages
//   inbox.ts             delays messages while a subscription catches up, so that a transaction is shown whole

import type { Refusal, Stale } from '../../shared/protocol/protocol.ts';
import type { LiveChannel } from '../../shared/resources/live.ts';
import { BoundedMap } from '../../shared/support/maps.ts';
import { type ConnectionState, isOpen, nextState } from './connection-state.ts';
import type { ClientMessage, Connect, ServerMessage } from './connection.ts';
import { callHandler } from './call-handler.ts';
import { Inbox } from './inbox.ts';
import { decoder, loadDecoder } from './load-decoder.ts';
import { Questions } from './questions.ts';
import { randomSecret } from './random-secret.ts';
import type { Observer, Subscription } from './subscription.ts';
import { Subscriptions } from './subscriptions.ts';

/** `live`: connected and caught up. `offline`: the relay, or its database, cannot be reached. */
export type Status = 'connecting' | 'live' | 'offline';

/** Each call that starts something returns the function that stops it. */
export interface Client {
  readonly status: Status;
  onStatus(listener: (status: Status) => void): () => void;
  /** Follows a ticket's channel from the ticket's position, or from `since` if that is later. */
  follow(live: LiveChannel, observer: Observer, since?: number): () => void;
  /** Follows a new channel that is this client's alone. The observer's `onLive` is told the channel's name. */
  followTab(observer: Observer): () => void;
  /** Resolves once everything committed before the call has been delivered. It waits through an outage. */
  sync(): Promise<void>;
  close(): void;
}

/** A client with the further methods that live pages need. They are not public. */
export interface PageClient extends Client {
  /** The protocol version that the relay speaks. Version 1 knows nothing of watched tables or turns. */
  readonly protocol: number;
  /**
   * Records the final ticket of the live page's render `id`. The tickets that were issued during that render name it in
   * `pages`, and are sent to the relay together with it, so that they are guarded by only what the page read.
   */
  addPageTicket(id: string, ticket: string): void;
  /** Resolves when the page may render, to the function that ends the turn. It waits through an outage. */
  turn(): Promise<() => void>;
  /** Tells the relay whether the load that it called for changed anything. */
  reportLoad(stale: Stale, hasChanged: boolean): void;
}

/**
 * How long a subscription waits for the tickets of the pages that guard it. After that it is followed without them,
 * and until they come, a write to any watched table makes the relay hold its events.
 */
const PAGE_TICKET_WAIT_MS = 1000;
const MAX_PAGE_TICKETS = 100;

const BARRED: Refusal = { reason: 'invalid', detail: 'The app turns away requests to the route.' };

/**
 * Set `awaitsPages` if live pages will call `addPageTicket`, so that the subscriptions that they guard wait for that
 * call.
 */
export function openClient(connect: Connect, { awaitsPages = false } = {}): PageClient {
  const closed = new AbortController();
  const subscriptions = new Subscriptions();
  const questions = new Questions(send, protocol, closed.signal);
  const inbox = new Inbox(apply);
  const statusListeners = new Set<(status: Status) => void>();
  /** What `addPageTicket` was given, by the id of the render. */
  const pageTickets = new BoundedMap<string, string>(MAX_PAGE_TICKETS);
  /** The `stale` messages of the present connection that name a load. Another relay may not know `loaded`. */
  let reportable = new WeakSet<Stale>();
  /** Subscriptions and questions share one counter, since the tab multiplexer tells them apart by id alone. */
  let lastId = 0;
  let state: ConnectionState = { name: 'starting' };
  let status: Status = 'connecting';
  /** The `who` of the latest ticket that had one, or '' for no viewer. */
  let viewer = '';
  const connection = connect(receive, closed.signal);

  /** Drops the message if the connection is closed. `resendAll` makes up for that when the next one opens. */
  function send(...message: ClientMessage): void {
    if (isOpen(state)) connection.send(message);
  }

  function protocol(): number {
    return isOpen(state) ? state.protocol : 1;
  }

  function currentStatus(): Status {
    if (state.name === 'down' || state.name === 'unready') return 'offline';
    return state.name === 'ready' && subscriptions.caughtUp ? 'live' : 'connecting';
  }

  function updateStatus(): void {
    const next = currentStatus();
    if (next === status) return;
    status = next;
    for (const listener of statusListeners) callHandler(() => listener(next));
  }

  function setViewer(who: string): void {
    viewer = who;
    connection.setViewer?.(who);
  }

  /** Starts a subscription, and returns the function that stops it. */
  function subscribe(wanted: Omit<Subscription, 'id'>): () => void {
    const subscription: Subscription = { id: ++lastId, ...wanted };
    if (awaitsPages && !hasPageTickets(subscription)) {
      subscription.pageTicketTimer = setTimeout(stopWaiting, PAGE_TICKET_WAIT_MS, subscription);
    }
    subscriptions.add(subscription);
    if (subscription.who) setViewer(subscription.who);
    sendFollow(subscription);
    updateStatus();
    return () => {
      if (subscriptions.remove(subscription)) send('leave', subscription.id);
      inbox.forget(subscription.id);
      updateStatus();
    };
  }

  function hasPageTickets({ pages = [] }: Subscription): boolean {
    return pages.every((page) => pageTickets.has(page));
  }

  /** Sends `follow`, unless the subscription must first wait for its pages' tickets or for the decoder. */
  function sendFollow(subscription: Subscription, flashes?: boolean): void {
    const { id, proof, cursor, resume, observer, pageTicketTimer } = subscription;
    if (pageTicketTimer) return;
    // Events that arrived before the decoder could not be read, and would be lost.
    if (observer.onMessage && decoder.loading && !decoder.loaded) {
      void decoder.loading.then(() => stopWaiting(subscription));
      return;
    }
    if (isOpen(state) && subscriptions.isBehind(subscription)) inbox.expect(id);
    const pages = subscription.pages?.flatMap((page) => pageTickets.get(page) ?? []);
    // Pages always ask why they are stale. The relay says why only for a ticket from a development server.
    const explain = awaitsPages || undefined;
    send('follow', { id, since: cursor, ...proof, resume, pages, flashes, explain, reports: explain });
  }

  /** Sends a subscription's `follow` without waiting any longer. At the relay it replaces any earlier one. */
  function stopWaiting(subscription: Subscription): void {
    clearTimeout(subscription.pageTicketTimer);
    subscription.pageTicketTimer = undefined;
    if (subscriptions.byId.has(subscription.id)) sendFollow(subscription);
  }

  function handleRefusal(subscription: Subscription, refusal: Refusal): void {
    subscriptions.remove(subscription);
    // A viewer who has lost every ticket may have signed out. This tab then leaves that viewer's group of tabs, since
    // it might otherwise go on carrying the events of the others.
    const belongsToViewer = ({ who }: Subscription) => who === viewer;
    if (belongsToViewer(subscription) && ![...subscriptions.byId.values()].some(belongsToViewer))
      setViewer('');

    if ('ticket' in subscription.proof || subscription.cursor === undefined) {
      callHandler(() => subscription.observer.onRefused?.(refusal));
      return;
    }
    // A tab's own channel could not go on from its last position. It has no data to load again, so it starts afresh.
    subscription.cursor = undefined;
    subscriptions.add(subscription);
    sendFollow(subscription);
  }

  /**
   * The app has turned the viewer away before they reached the relay, so no refusal and no turn will come from there.
   * Both are given here. The page then renders again, and meets the app's check itself, as by a redirect to the login.
   */
  function handleBarred(): void {
    for (const subscription of [...subscriptions.byId.values()]) {
      if ('ticket' in subscription.proof) handleRefusal(subscription, BARRED);
    }
    questions.grantAllTurns();
  }

  /** Starts over after a connection has opened or closed. After a close, `send` drops the messages. */
  function resendAll(wasReplacing: boolean): void {
    inbox.clear();
    reportable = new WeakSet();
    subscriptions.disconnected();
    // A replay has no flashes. A swap of connections should go unnoticed, so then the latest flashes are asked for.
    const flashes = wasReplacing || undefined;
    for (const subscription of subscriptions.byId.values()) sendFollow(subscription, flashes);
    questions.resendAll();
  }

  /** Messages about the connection take effect at once. Those about data go through the inbox, and then to `apply`. */
  function receive(messages: ServerMessage[]): void {
    const [first] = messages;
    if (!first) return inbox.add(messages);
    const wasReplacing = state.name === 'replacing';
    state = nextState(state, first);
    // A turn is no part of a transaction, so it need not wait in the inbox.
    if (first[0] === 'go' && messages.length === 1) return apply(messages);

    switch (first[0]) {
      case 'open':
      case 'close':
        resendAll(wasReplacing);
        break;
      case 'hello':
        questions.resendTurns();
        break;
      case 'barred':
        handleBarred();
        break;
      case 'dropped':
        console.warn(`[tidings] The relay dropped the connection. ${first[1].detail}`);
        break;
      case 'state':
        break;
      default:
        return inbox.add(messages);
    }
    updateStatus();
  }

  function apply(messages: ServerMessage[]): void {
    for (const message of messages) applyOne(message);
    updateStatus();
  }

  function applyOne(message: ServerMessage): void {
    switch (message[0]) {
      case 'events':
        return subscriptions.deliver(message[1], message[2], message[3]);
      case 'presence':
        return subscriptions.showPresence(message[1], message[2]);
      case 'joined':
        return subscriptions.join(message[1], message[2], message[3], message[4]);
      case 'synced':
        return questions.synced(message[1]);
      case 'go':
        return questions.grantTurn(message[1]);
    }
    // The other messages name a subscription, which may have been stopped since the relay sent them.
    const subscription = subscriptions.byId.get(message[1] as number);
    if (!subscription) return;
    if (message[0] === 'stale' && message[2].load) reportable.add(message[2]);
    if (message[0] === 'refused') handleRefusal(subscription, message[2]);
    else if (message[0] === 'stale') callHandler(() => subscription.observer.onStale?.(message[2]));
    else if (message[0] === 'held') subscription.held = true;
  }

  return {
    get status() {
      return status;
    },
    get protocol() {
      return protocol();
    },
    onStatus(listener) {
      statusListeners.add(listener);
      return () => {
        statusListeners.delete(listener);
      };
    },
    follow(live, observer, since = 0) {
      if (typeof live?.$live?.ticket !== 'string') {
        throw new TypeError('follow() takes what pubsub.live(), liveList() or liveChannel() gave.');
      }
      if (observer.onMessage && !decoder.loaded) loadDecoder();
      const { ticket, channel, position, who, pages } = live.$live;
      return subscribe({
        proof: { ticket },
        channel,
        who,
        pages,
        cursor: Math.max(position, since),
        observer,
      });
    },
    followTab: (observer) => subscribe({ proof: { tab: randomSecret() }, observer }),
    addPageTicket(id, ticket) {
      if (pageTickets.has(id)) return;
      pageTickets.set(id, ticket);
      for (const subscription of subscriptions.byId.values()) {
        if (subscription.pages?.includes(id) && hasPageTickets(subscription)) stopWaiting(subscription);
      }
    },
    sync: () => questions.ask('sync', ++lastId),
    async turn() {
      const id = ++lastId;
      await questions.ask('turn', id);
      return () => {
        if (protocol() > 1) send('done', id);
      };
    },
    reportLoad(stale, hasChanged) {
      if (reportable.delete(stale)) send('loaded', [stale.load!, hasChanged]);
    },
    close() {
      closed.abort(new Error('The Tidings client is closed.'));
      questions.rejectAll(closed.signal.reason);
      receive([['close', true]]);
    },
  };
}
