/**
 * Works out who has each channel open, on this relay and on the instance's other relays.
 *
 * Presence is not in the log, since it is worthless once it is old. Each relay knows its own viewers, and reports them to
 * the others over a bus that can lose messages. So it sends changes as they happen, and repeats its whole list at
 * intervals. A relay that stays silent for `heartbeatMs` is taken to be dead, and its viewers are forgotten.
 */
import { randomUUID } from 'node:crypto';
import type { Bus, OpenBus } from './notify-bus.ts';
import type { Registry } from './registry.ts';

/** One viewer in a channel, with the identity and the expiry of their ticket. Relays exchange it in this form. */
type Member = [viewer: string, identity: string, expires: number];

/** What relays tell each other. A report that is `whole` replaces all that its relay said before. */
interface PresenceReport {
  relay: string;
  whole: boolean;
  channels: [channel: string, members: Member[]][];
  /** The relay is new, or may have missed reports, and asks the others to report. */
  greeting?: boolean;
}

type MembersByChannel = Map<string, Member[]>;

/** Joins and leaves within this time go out as one report. */
const COALESCE_MS = 50;
/** A relay reports this often within `heartbeatMs`, so that one lost report does not get it forgotten. */
const REPORTS_PER_HEARTBEAT = 3;

/** Keeps one member for each viewer. The ticket that expires last is the newest, so its identity is the one shown. */
function newestPerViewer(members: Iterable<Member>): Member[] {
  const byViewer = new Map<string, Member>();
  for (const member of members) {
    const [viewer, , expires] = member;
    const [, , latestExpiry = 0] = byViewer.get(viewer) ?? [];
    if (expires > latestExpiry) byViewer.set(viewer, member);
  }
  return [...byViewer.values()];
}

function setOrDelete<Item>(map: Map<string, Item[]>, channel: string, items: Item[]): void {
  if (items.length > 0) map.set(channel, items);
  else map.delete(channel);
}

export class Presence {
  readonly #bus: Bus;
  readonly #relayId = randomUUID();
  readonly #local: MembersByChannel = new Map();
  /** What each other relay has reported, by its id. */
  readonly #remote = new Map<string, { heardAt: number; channels: MembersByChannel }>();
  /** The identities that each channel's followers were last sent. */
  readonly #shown = new Map<string, string[]>();
  /** The channels whose local members have changed since the last report. */
  readonly #changedChannels = new Set<string>();
  #coalesceTimer?: NodeJS.Timeout;
  readonly #heartbeat: NodeJS.Timeout;

  constructor(
    openBus: OpenBus,
    private readonly registry: Registry,
    private readonly heartbeatMs: number,
    private readonly show: (channel: string, identities: string[]) => void,
  ) {
    this.#heartbeat = setInterval(() => this.#beat(), heartbeatMs / REPORTS_PER_HEARTBEAT).unref();
    this.#bus = openBus((text) => {
      if (text) this.#receive(JSON.parse(text) as PresenceReport);
      else this.#reportAll({ greeting: true });
    });
    this.#reportAll({ greeting: true });
  }

  identities(channel: string): string[] | undefined {
    return this.#shown.get(channel);
  }

  /** Call this when a subscription with an identity has joined or left a channel on this relay. */
  changed(channel: string): void {
    this.#changedChannels.add(channel);
    this.#coalesceTimer ??= setTimeout(() => this.#reportChanges(), COALESCE_MS).unref();
  }

  /** Sends an empty report, so that the other relays need not wait for this one to time out. */
  close(): Promise<unknown> {
    clearInterval(this.#heartbeat);
    clearTimeout(this.#coalesceTimer);
    this.#local.clear();
    this.#reportAll();
    return this.#bus.close();
  }

  #reportAll({ greeting = false } = {}): void {
    this.#post({ relay: this.#relayId, whole: true, channels: [...this.#local], greeting });
  }

  #reportChanges(): void {
    this.#coalesceTimer = undefined;
    const channels: PresenceReport['channels'] = [];
    for (const channel of this.#changedChannels) {
      const members = this.#localMembersOf(channel);
      setOrDelete(this.#local, channel, members);
      channels.push([channel, members]);
    }
    this.#changedChannels.clear();
    for (const [channel] of channels) this.#showIfChanged(channel);
    this.#post({ relay: this.#relayId, whole: false, channels });
  }

  #post(report: PresenceReport): void {
    this.#bus.post(JSON.stringify(report));
  }

  #localMembersOf(channel: string): Member[] {
    const members: Member[] = [];
    for (const { viewer, presence, expires } of this.registry.channels.get(channel) ?? []) {
      // Tickets that name no viewer count as one person if their identities are the same.
      if (presence) members.push([viewer ?? presence, presence, expires]);
    }
    return newestPerViewer(members);
  }

  #receive({ relay, whole, channels, greeting }: PresenceReport): void {
    const before: MembersByChannel = this.#remote.get(relay)?.channels ?? new Map();
    const after: MembersByChannel = whole ? new Map() : new Map(before);
    for (const [channel, members] of channels) setOrDelete(after, channel, members);
    this.#remote.set(relay, { heardAt: performance.now(), channels: after });
    // A whole report also empties the channels that it leaves out.
    const affected = whole ? [...before, ...channels] : channels;
    for (const [channel] of affected) this.#showIfChanged(channel);
    if (greeting && this.#local.size > 0) this.#reportAll();
  }

  #showIfChanged(channel: string): void {
    const remote = [...this.#remote.values()].map(({ channels }) => channels);
    const members = newestPerViewer([this.#local, ...remote].flatMap((source) => source.get(channel) ?? []));
    // Sorted by viewer, the list is the same on every relay.
    members.sort(([a], [b]) => (a < b ? -1 : 1));
    const identities = members.map(([, identity]) => identity);
    if (identities.join() === (this.#shown.get(channel) ?? []).join()) return;
    setOrDelete(this.#shown, channel, identities);
    this.show(channel, identities);
  }

  #beat(): void {
    if (this.#local.size > 0) this.#reportAll();
    for (const [relay, { heardAt, channels }] of this.#remote) {
      if (performance.now() - heardAt < this.heartbeatMs) continue;
      this.#remote.delete(relay);
      for (const channel of channels.keys()) this.#showIfChanged(channel);
    }
  }
}
