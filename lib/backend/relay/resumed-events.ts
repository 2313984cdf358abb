/**
 * Decides which events a new ticket may take over from a held one.
 *
 * The viewer was let in before the hold, and again now, but perhaps not in between: a post may have been made private,
 * edited and published again. What let them in now is the rows that the new ticket's guards cover. Since the last change
 * to those rows, every render would have let them in too. So the replay starts with the transaction of that change.
 */
import { Dependents } from '../dependencies/dependents.ts';
import { readChanges } from '../dependencies/read-changes.ts';
import { byTransaction, type Entry } from '../log/entry.ts';
import { type InstanceParts, parentSource } from './instance-parts.ts';
import { isGuard } from './missed-changes.ts';
import type { Subscription } from './peer.ts';

/** For each resuming subscription whose guards have changed, the position at which the last such transaction ends. */
export async function lastGuardChanges(
  instance: InstanceParts,
  batch: Subscription[],
  head: number,
): Promise<Map<Subscription, number>> {
  const guards = new Dependents<Pick<Subscription, 'channel' | 'depends'> & { of: Subscription }>();
  let start = head;
  for (const subscription of batch) {
    const { channel, depends, resume } = subscription;
    if (!resume) continue;
    guards.add({ channel, depends: depends?.filter(isGuard), of: subscription });
    start = Math.min(start, resume.since);
  }
  const lastChanges = new Map<Subscription, number>();
  if (guards.channels.length === 0) return lastChanges;

  const entries = await readChanges(instance.store, guards.channels, start, head);
  const cuts = new Set<Entry>(entries.filter(({ cut }) => cut));
  const parents = await guards.lookUp(entries, parentSource(instance));
  for (const transaction of byTransaction(entries)) {
    for (const { holder, entry } of guards.hits(transaction, parents)) {
      // A cut stands for changes of any age.
      const ends = cuts.has(entry) ? Infinity : entry.ends;
      lastChanges.set(holder.of, Math.max(ends, lastChanges.get(holder.of) ?? 0));
    }
  }
  return lastChanges;
}

/** Leaves out the resumed events from before the last change to a guard. Those after the ticket's own position stay. */
export const whileAllowed = (events: Entry[], { position: own = 0 }: Subscription, lastGuardChange = 0) =>
  events.filter(({ position, ends }) => position > own || ends >= lastGuardChange);
