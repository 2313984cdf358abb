/**
 * A session can end without the app revoking it, for example when its row is deleted. Its open pages would go on
 * receiving events. So every `sessionCheckMs` the relay asks the app's `session.active` which sessions are still active.
 *
 * A session that the app does not confirm counts as ended, also if `active` is missing, throws or is slow. That is safe,
 * and costs only a render: the page's own check then issues a new ticket, or turns the viewer away.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { sessionName } from '../access/sessions.ts';
import type { InstanceParts } from './instance-parts.ts';
import type { Subscription } from './peer.ts';

const MAX_IDS_PER_CALL = 1000;
const CALL_TIMEOUT_MS = 3000;

export const needsSessionCheck = ({ limits }: InstanceParts, { session }: Subscription) =>
  session !== undefined && Date.now() - session.seenAt >= limits.sessionCheckMs;

async function rejectAfterTimeout(): Promise<never> {
  await sleep(CALL_TIMEOUT_MS, undefined, { ref: false });
  throw new Error(`It took over ${CALL_TIMEOUT_MS / 1000} s.`);
}

async function activeAmong(instance: InstanceParts, names: string[]): Promise<Set<string>> {
  const sessions = instance.sessions();
  const active = new Set<string>();
  if (!sessions?.active) return active;
  try {
    for (let first = 0; first < names.length; first += MAX_IDS_PER_CALL) {
      const asked = names.slice(first, first + MAX_IDS_PER_CALL);
      const confirmed = await Promise.race([sessions.active(asked), rejectAfterTimeout()]);
      for (const id of confirmed) active.add(sessionName(id));
    }
  } catch (error) {
    instance.diagnostics.report('`session.active` failed, so the pages concerned will render again', error);
  }
  return active;
}

/** Checks the sessions that are due for it, and returns the subscriptions whose session the app did not confirm. */
export async function withEndedSessions(
  instance: InstanceParts,
  subscriptions: Iterable<Subscription>,
): Promise<Set<Subscription>> {
  const askedAt = Date.now();
  const ended = new Set<Subscription>();
  const due = [...subscriptions].filter((subscription) => needsSessionCheck(instance, subscription));
  if (due.length === 0) return ended;
  const names = new Set(due.map(({ session }) => session!.name));
  const active = await activeAmong(instance, [...names]);
  for (const subscription of due) {
    const session = subscription.session!;
    if (active.has(session.name)) session.seenAt = askedAt;
    else ended.add(subscription);
  }
  return ended;
}
