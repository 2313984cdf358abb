// The multiplexer runs in the leader of a group of tabs (tab-group.ts), and carries every tab's messages over one
// connection.
//
// Each tab's client numbers its subscriptions and questions by itself, so the ids of different tabs collide. The
// multiplexer gives each a new id on the connection, and changes it back in the relay's answer. A tab is passed only the
// answers to its own messages, and the events of the channels that its own tickets have joined.
//
// Nothing here needs to outlast the leader. Positions and tickets stay with each tab's client, which sends them again to
// the next leader as it would after any reconnect.

import { getOrAdd } from '../../shared/support/maps.ts';
import type { ClientMessage, Connect, ServerMessage } from './connection.ts';

/**
 * What a tab posts to the multiplexer. The epoch rises each time the connection opens or closes. A message with an old
 * epoch was meant for an earlier connection and is dropped, since the tab is about to send everything again.
 */
export type ToMultiplexer =
  [tab: string, what: 'join' | 'ping'] | [tab: string, what: ClientMessage, epoch: number];

/** What the multiplexer posts to a tab. With no messages, it answers a ping. */
export type ToTab = [multiplexer: string, epoch: number, messages: ServerMessage[]];

/** A tab of the group. */
interface Member {
  port: BroadcastChannel;
  /** From the tab's id to the connection's, for the subscriptions and turns that the tab will later end. */
  connectionIds: Map<number, number>;
}

/** What one of the connection's ids stands for. */
interface Route {
  member: Member;
  idInTab: number;
  /** The name of the message that made the route: `follow`, `turn` or `sync`. */
  name: ClientMessage[0];
  /** A subscription's channel, once it has joined. */
  channel?: string;
}

export function runTabMultiplexer(multiplexerName: string, connect: Connect, signal: AbortSignal): void {
  const incoming = new BroadcastChannel(multiplexerName);
  const members = new Map<string, Member>();
  /** By the connection's id. */
  const routes = new Map<number, Route>();
  /** The subscriptions that get each channel's events. */
  const joined = new Map<string | undefined, Set<Route>>();
  /** The latest message of each name about the connection since it opened or closed, for a tab that joins later. */
  let announcements: ServerMessage[] = [];
  let epoch = 0;
  let lastId = 0;

  function post({ port }: Member, messages: ServerMessage[]): void {
    port.postMessage([multiplexerName, epoch, messages] satisfies ToTab);
  }

  function addRoute(route: Route): number {
    const id = ++lastId;
    routes.set(id, route);
    if (route.name !== 'sync') route.member.connectionIds.set(route.idInTab, id);
    return id;
  }

  function removeRoute(id: number): void {
    const route = routes.get(id)!;
    routes.delete(id);
    if (route.name !== 'sync') route.member.connectionIds.delete(route.idInTab);
    stopEvents(route);
  }

  function stopEvents(route: Route): void {
    const group = joined.get(route.channel);
    group?.delete(route);
    if (group?.size === 0) joined.delete(route.channel);
  }

  /** Sends a tab's message to the relay, under the connection's id. */
  function sendToRelay(member: Member, [name, value]: ClientMessage): void {
    if (name === 'loaded') return connection.send([name, value]);
    const idInTab = name === 'follow' ? value.id : value;
    // A sync always gets a new id, since `synced` answers every sync with a lower one.
    const knownId = name === 'sync' ? undefined : member.connectionIds.get(idInTab);
    if (name === 'leave' || name === 'done') {
      if (knownId === undefined) return;
      removeRoute(knownId);
      connection.send([name, knownId]);
      return;
    }
    const id = knownId ?? addRoute({ member, idInTab, name });
    connection.send(name === 'follow' ? [name, { ...value, id }] : [name, id]);
  }

  /** Passes a message about the connection itself to every tab. */
  function announce(message: ServerMessage): void {
    if (message[0] === 'open' || message[0] === 'close') {
      for (const id of [...routes.keys()]) removeRoute(id);
      announcements = [];
      epoch++;
    }
    announcements = announcements.filter(([name]) => name !== message[0]);
    announcements.push(message);
    for (const member of members.values()) post(member, [message]);
  }

  /** Passes the relay's messages on. Each tab gets its share in one post, so that a batch stays together. */
  function distribute(messages: ServerMessage[]): void {
    if (signal.aborted) return;
    const shares = new Map<Member, ServerMessage[]>();
    function give(member: Member, message: ServerMessage): void {
      const share = getOrAdd(shares, member, () => []);
      // A tab with several subscriptions to a channel gets the channel's message once.
      if (share.at(-1) !== message) share.push(message);
    }

    for (const message of messages) {
      const [name, target, ...rest] = message;
      if (name === 'events' || name === 'presence') {
        for (const { member } of joined.get(target) ?? []) give(member, message);
      } else if (name === 'synced') {
        for (const [id, route] of routes) {
          if (route.name !== 'sync' || id > target) continue;
          give(route.member, [name, route.idInTab]);
          removeRoute(id);
        }
      } else if (name === 'hello' || typeof target !== 'number') {
        // These name no id. The number in `hello` is the protocol version.
        announce(message);
      } else {
        const route = routes.get(target);
        if (!route) continue;
        updateRoute(target, route, message);
        give(route.member, [name, route.idInTab, ...rest] as ServerMessage);
      }
    }
    for (const [member, share] of shares) post(member, share);
  }

  /** Starts or stops a subscription's events, as the relay's message says. */
  function updateRoute(id: number, route: Route, message: ServerMessage): void {
    if (message[0] === 'joined') {
      route.channel = message[2];
      getOrAdd(joined, route.channel, () => new Set()).add(route);
    } else if (message[0] === 'held') {
      stopEvents(route);
    } else if (message[0] === 'refused') {
      removeRoute(id);
    }
  }

  /** Ends a tab's subscriptions and turns on its behalf, and forgets the tab. */
  function removeMember(tab: string): void {
    const member = members.get(tab);
    if (!member) return;
    for (const [idInTab, id] of member.connectionIds) {
      const ending = routes.get(id)!.name === 'turn' ? 'done' : 'leave';
      sendToRelay(member, [ending, idInTab]);
    }
    // Only its syncs are left.
    for (const [id, route] of routes) {
      if (route.member === member) removeRoute(id);
    }
    member.port.close();
    members.delete(tab);
  }

  function addMember(tab: string): void {
    removeMember(tab);
    const member: Member = { port: new BroadcastChannel(tab), connectionIds: new Map() };
    members.set(tab, member);
    for (const message of announcements) post(member, [message]);
    // A tab holds the lock of its own name while it is in the group. So this is granted when it leaves, even by a crash.
    navigator.locks.request(tab, { signal }, () => removeMember(tab)).catch(() => {});
  }

  const connection = connect(distribute, signal);
  incoming.onmessage = ({ data: [tab, what, tabEpoch] }: MessageEvent<ToMultiplexer>) => {
    if (what === 'join') return addMember(tab);
    const member = members.get(tab);
    if (!member) return;
    if (what === 'ping') post(member, []);
    else if (tabEpoch === epoch) sendToRelay(member, what);
  };
  signal.addEventListener('abort', () => {
    incoming.close();
    for (const member of members.values()) {
      post(member, [['close', false]]);
      member.port.close();
    }
  });
}
