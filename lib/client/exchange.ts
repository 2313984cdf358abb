import type { Ask, Dial, Notice } from './line.ts';

/** What a tab posts to the exchange. An ask carries the epoch of the connection that it was meant for. */
export type ToExchange = [tab: string, what: 'join' | 'ping'] | [tab: string, what: Ask, epoch: number];

/** What the exchange posts to a tab. With no notices, it answers a ping. */
export type ToTab = [exchange: string, epoch: number, notices: Notice[]];

interface Member {
  port: BroadcastChannel;
  /** The connection's id for each of its own subscriptions and turns. */
  ids: Map<number, number>;
}

/** What one of the connection's ids stands for. */
interface Route {
  member: Member;
  id: number;
  name: Ask[0];
  channel?: string;
}

/**
 * Runs in the tab that holds the connection, and carries every tab's asks over it. A tab is passed only the
 * answers to its own, and the events of the channels that its own tickets have joined. All that must outlast this
 * tab, such as positions, stays with each tab's client.
 */
export function runExchange(name: string, dial: Dial, signal: AbortSignal): void {
  const inbox = new BroadcastChannel(name);
  const members = new Map<string, Member>();
  const routes = new Map<number, Route>();
  const joined = new Map<string | undefined, Set<Route>>();
  /** The news of the line since it last opened or closed, for a tab that comes later. */
  let news: Notice[] = [];
  let epoch = 0;
  let lastId = 0;
  const post = ({ port }: Member, notices: Notice[]) =>
    port.postMessage([name, epoch, notices] satisfies ToTab);

  function unjoin(route: Route) {
    const group = joined.get(route.channel);
    if (group?.delete(route) && group.size === 0) joined.delete(route.channel);
  }

  function forget(id: number) {
    const route = routes.get(id)!;
    routes.delete(id);
    if (route.name !== 'sync') route.member.ids.delete(route.id);
    unjoin(route);
  }

  function carry(member: Member, [ask, value]: Ask) {
    const own = ask === 'follow' ? value.id : value;
    let id = ask === 'sync' ? undefined : member.ids.get(own);
    if (ask === 'leave' || ask === 'done') {
      if (id === undefined) return;
      forget(id);
    } else if (id === undefined) {
      routes.set((id = ++lastId), { member, id: own, name: ask });
      if (ask !== 'sync') member.ids.set(own, id);
    }
    line.send(ask === 'follow' ? [ask, { ...value, id }] : [ask, id]);
  }

  function announce(notice: Notice) {
    if (notice[0] === 'open' || notice[0] === 'close') {
      [...routes.keys()].forEach(forget);
      news = [];
      epoch++;
    }
    news = [...news.filter(([kind]) => kind !== notice[0]), notice];
    for (const member of members.values()) post(member, [notice]);
  }

  function distribute(notices: Notice[]) {
    const shares = new Map<Member, Notice[]>();
    function give(member: Member, notice: Notice) {
      const share = shares.get(member) ?? [];
      if (share.at(-1) !== notice) shares.set(member, share).get(member)!.push(notice);
    }
    for (const notice of signal.aborted ? [] : notices) {
      const [kind, subject, ...rest] = notice;
      const route = routes.get(subject as number);
      if (kind === 'events' || kind === 'presence') {
        for (const { member } of joined.get(subject) ?? []) give(member, notice);
      } else if (kind === 'synced') {
        for (const [id, each] of routes) {
          if (each.name !== 'sync' || id > subject) continue;
          give(each.member, [kind, each.id]);
          forget(id);
        }
      } else if (kind === 'hello' || typeof subject !== 'number') {
        announce(notice);
      } else if (route) {
        if (kind === 'joined')
          joined.set((route.channel = notice[2]), (joined.get(notice[2]) ?? new Set()).add(route));
        if (kind === 'held') unjoin(route);
        if (kind === 'refused') forget(subject);
        give(route.member, [kind, route.id, ...rest] as Notice);
      }
    }
    for (const [member, share] of shares) post(member, share);
  }

  function remove(tab: string) {
    const member = members.get(tab);
    if (!member) return;
    for (const [own, id] of member.ids)
      carry(member, [routes.get(id)!.name === 'turn' ? 'done' : 'leave', own]);
    for (const [id, route] of routes) if (route.member === member) forget(id);
    member.port.close();
    members.delete(tab);
  }

  function admit(tab: string) {
    remove(tab);
    const member = { port: new BroadcastChannel(tab), ids: new Map() };
    members.set(tab, member);
    for (const notice of news) post(member, [notice]);
    // A tab holds the lock of its name for as long as it takes part, so this hears even of a crash.
    navigator.locks.request(tab, { signal }, () => remove(tab)).catch(() => {});
  }

  const line = dial(distribute, signal);
  inbox.onmessage = ({ data: [tab, what, since] }: MessageEvent<ToExchange>) => {
    const member = members.get(tab);
    if (what === 'join') admit(tab);
    else if (member && what === 'ping') post(member, []);
    else if (member && since === epoch) carry(member, what as Ask);
  };
  signal.addEventListener('abort', () => {
    inbox.close();
    for (const member of members.values()) {
      post(member, [['close', false]]);
      member.port.close();
    }
  });
}
