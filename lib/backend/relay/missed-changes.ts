/**
 * A page's data can change between its render and its `follow`, or while it is offline. This file finds those changes in
 * the log, for a batch of subscriptions that are about to join. It also has the rules for which changes count, which
 * live delivery shares.
 *
 * The search always starts at the ticket's position, and not at the last position that the client saw. That reads more,
 * but a `stale` or a `held` that was lost with a connection is then sent again, and the relay need remember nothing.
 */
import type { Dependency } from '../dependencies/dependencies.ts';
import { Dependents, type Hit } from '../dependencies/dependents.ts';
import { readChanges } from '../dependencies/read-changes.ts';
import { byTransaction, type Log } from '../log/entry.ts';
import { DEFINITIONS, resourceChannel } from '../triggers/change.ts';
import { type InstanceParts, parentSource } from './instance-parts.ts';
import type { Subscription } from './peer.ts';

export interface MissedChanges {
  /** The change to tell the subscription of. */
  hit: Hit<Subscription>;
  /** The channels of the changes that were found. They are all there if the subscription's queries can be checked. */
  channels: Set<string>;
  /** Set if a guard was tripped: the position at which the first transaction to do so ends. Events are held from there. */
  heldFrom?: number;
}

/** A guard is a dependency of the live page that issued the ticket. A change to it may have ended the viewer's access. */
export const isGuard = ({ guardsFrom }: Dependency) => guardsFrom !== undefined;

/** Whether the change is to a table that the page's own render wrote to. */
export const isOwnWrite = ({ holder, entry }: Hit<Subscription>) =>
  holder.tracked?.writes.includes(entry.channel) ?? false;

/**
 * Of several changes, a subscription is told of the last, which says whether its record is deleted in the end. But a hit
 * on a guard would hide that deletion, and a page's own write would delay word of the earlier change.
 */
export const supersedesEarlierHit = (hit: Hit<Subscription>) => !isGuard(hit.dependency) && !isOwnWrite(hit);

/** Whether changes still matter to a stale subscription: its record may yet be deleted, or a guard may yet trip. */
export const needsLaterChanges = ({ depends = [] }: Subscription, isHeld: boolean) =>
  depends.some((dependency) => dependency.record || (isGuard(dependency) && !isHeld));

/** The position after which changes to a dependency count. It can be earlier than the ticket's own. */
function startOf({ position = 0, checked }: Subscription, { guardsFrom, from }: Dependency): number {
  return checked?.isSame ? checked.upTo : Math.min(guardsFrom ?? position, from ?? Infinity);
}

/** For each channel that the batch needs to read, the earliest position that any subscription needs. */
function startsByChannel(batch: Subscription[], head: number): Map<string, number> {
  const starts = new Map<string, number>();
  const need = (channel: string, start: number) => {
    if (start < (starts.get(channel) ?? head)) starts.set(channel, start);
  };
  for (const subscription of batch) {
    for (const dependency of subscription.depends ?? []) {
      const start = startOf(subscription, dependency);
      need(dependency.channel, start);
      // The resource's channel has the claims, which say that a change was broadcast and needs no render.
      if (dependency.claimedBy) need(resourceChannel(dependency.claimedBy.resource), start);
    }
  }
  return starts;
}

async function readChangesFor(log: Log, batch: Subscription[], head: number) {
  const starts = startsByChannel(batch, head);
  // A dependency on the schema's definitions starts long before its ticket. It gets a query of its own, or the other
  // channels would be read from that far back too.
  const definitions = await readChanges(log, [DEFINITIONS], starts.get(DEFINITIONS) ?? head, head);
  starts.delete(DEFINITIONS);
  const others = await readChanges(log, [...starts.keys()], Math.min(head, ...starts.values()), head);
  return [...definitions, ...others].sort((a, b) => a.position - b.position);
}

/** Finds the subscriptions of the batch whose data has changed, up to `head`. */
export async function missedChanges(
  instance: InstanceParts,
  batch: Subscription[],
  head: number,
): Promise<Map<Subscription, MissedChanges>> {
  const dependents = new Dependents<Subscription>();
  for (const subscription of batch) dependents.add(subscription);
  const entries = await readChangesFor(instance.store, batch, head);
  const parents = await dependents.lookUp(entries, parentSource(instance));

  // A cut is one entry that stands for all of a channel's earlier changes. Those may be of any age, so cuts come first.
  const cuts = entries.filter(({ cut }) => cut);
  const cutPositions = new Set(cuts.map(({ position }) => position));
  const transactions = [...cuts.map((cut) => [cut]), ...byTransaction(entries.filter(({ cut }) => !cut))];

  const checkable = new Set(batch.filter(({ tracked }) => instance.checks.knows(tracked?.check)));
  const missed = new Map<Subscription, MissedChanges>();
  for (const transaction of transactions) {
    // The hits are copied, because the loop deletes from `dependents`.
    for (const hit of [...dependents.hits(transaction, parents)]) {
      const { holder, dependency, entry } = hit;
      if (entry.position <= startOf(holder, dependency)) continue;
      const found = missed.get(holder) ?? { hit, channels: new Set<string>() };
      missed.set(holder, found);
      found.channels.add(entry.channel);
      if (supersedesEarlierHit(hit)) found.hit = hit;
      if (isGuard(dependency)) {
        // A cut does not say when the guard tripped, so every event is held.
        const trippedAt = cutPositions.has(entry.position) ? 0 : entry.ends;
        found.heldFrom = Math.min(found.heldFrom ?? Infinity, trippedAt);
      }
      const isHeld = found.heldFrom !== undefined;
      const needsAll = checkable.has(holder) || isOwnWrite(hit) || needsLaterChanges(holder, isHeld);
      if (!needsAll) dependents.delete(holder);
    }
  }
  return missed;
}
