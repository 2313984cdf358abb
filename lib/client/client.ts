import type { LiveChannel } from '../core/live.ts';
import type { Refusal } from '../wire/protocol.ts';
import { type ClientOptions, connect } from './connect.ts';
import { guarded } from './guarded.ts';
import type { Subscription, Observer } from './subscription.ts';
import { Subscriptions } from './subscriptions.ts';
import { Sender } from './sender.ts';

/** `live`: connected and caught up. `offline`: the relay, or its database, cannot be reached. */
export type Status = 'connecting' | 'live' | 'offline';

/** Each call that starts something gives the function that stops it. */
export interface Client {
  readonly status: Status;
  onStatus(listener: (status: Status) => void): () => void;
  /** Follows a ticket's channel from the ticket's position, or from a later one that has been seen. */
  follow(live: LiveChannel, observer: Observer, since?: number): () => void;
  /** Follows a new channel that is this client's alone. `onLive` tells its name. */
  followTab(observer: Observer): () => void;
  /** Resolves once everything committed before the call has been delivered. It waits through an outage. */
  sync(): Promise<void>;
  close(): void;
}

const randomSecret = () =>
  Array.from(crypto.getRandomValues(new Uint8Array(20)), (byte) => byte.toString(16).padStart(2, '0')).join(
    '',
  );

/** Connects to a relay, and keeps every subscription going through disconnects and restarts. */
export function createClient(options: ClientOptions = {}): Client {
  const closed = new AbortController();
  const socket = connect(options, closed.signal);
  const sender = new Sender(socket);
  const subscriptions = new Subscriptions();
  const listeners = new Set<(status: Status) => void>();
  const syncs = new Map<number, { resolve(): void; reject(error: Error): void }>();
  let lastId = 0;
  let reachable = true;
  let status: Status = 'connecting';

  function updateStatus(nowReachable = reachable) {
    reachable = nowReachable;
    const next = !reachable ? 'offline' : socket.connected && subscriptions.caughtUp ? 'live' : 'connecting';
    if (next === status) return;
    status = next;
    for (const listener of listeners) guarded(() => listener(next));
  }

  function start(wanted: Omit<Subscription, 'id'>) {
    const subscription = { id: ++lastId, ...wanted };
    subscriptions.add(subscription);
    sender.follow(subscription);
    updateStatus();
    return () => {
      if (subscriptions.remove(subscription)) sender.leave(subscription);
      updateStatus();
    };
  }

  function refused(id: number, refusal: Refusal) {
    const subscription = subscriptions.byId.get(id);
    if (!subscription) return;
    subscriptions.remove(subscription);
    if ('tab' in subscription.proof && subscription.cursor !== undefined) {
      // A tab has nothing to load again, so it goes on from the present.
      subscription.cursor = undefined;
      subscriptions.add(subscription);
      sender.follow(subscription);
    } else {
      guarded(() => subscription.observer.onRefused?.(refusal));
    }
    updateStatus();
  }

  function synced(upTo: number) {
    for (const [id, { resolve }] of syncs) if (id <= upTo && syncs.delete(id)) resolve();
  }

  socket
    .on('connect', () => {
      sender.restart(subscriptions.byId.values(), [...syncs.keys()].at(-1));
      updateStatus(true);
    })
    .on('disconnect', () => {
      // Socket.IO would send these on the next connection, and `restart` already says all that still holds.
      socket.sendBuffer = [];
      subscriptions.disconnected();
      updateStatus(false);
    })
    .on('joined', (id, channel, position, missed) => {
      subscriptions.join(id, channel, position, missed);
      updateStatus();
    })
    .on('connect_error', () => updateStatus(false))
    .on('state', updateStatus)
    .on('events', (channel, position, events) => subscriptions.deliver(channel, position, events))
    .on('presence', (channel, identities) => subscriptions.showPresence(channel, identities))
    .on('refused', refused)
    .on('synced', synced)
    .on('dropped', ({ detail }) => console.warn(`[tidings] The relay dropped the connection. ${detail}`));

  return {
    get status() {
      return status;
    },
    onStatus(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    follow(live, observer, since = 0) {
      if (typeof live?.$live?.ticket !== 'string') {
        throw new TypeError('follow() takes what pubsub.live(), liveList() or liveChannel() gave.');
      }
      const { ticket, channel, position } = live.$live;
      return start({ proof: { ticket }, channel, cursor: Math.max(position, since), observer });
    },
    followTab: (observer) => start({ proof: { tab: randomSecret() }, observer }),
    sync: () =>
      new Promise((resolve, reject) => {
        closed.signal.throwIfAborted();
        syncs.set(++lastId, { resolve, reject });
        sender.sync(lastId);
      }),
    close() {
      closed.abort(new Error('The Tidings client is closed.'));
      for (const { reject } of syncs.values()) reject(closed.signal.reason as Error);
      syncs.clear();
      updateStatus(false);
    },
  };
}
