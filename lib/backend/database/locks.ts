import { setTimeout as sleep } from 'node:timers/promises';
import { sqlStateOf } from './query.ts';

const GIVE_UP_MS = 30_000;
const PAUSE_MS = 300;

/** The statement ran out of its `lock_timeout`, or was the loser of a deadlock. */
export const isLocked = (error: unknown) => ['55P03', '40P01'].includes(sqlStateOf(error));

/**
 * Repeats a statement that has a short `lock_timeout` until it gets its locks. One long wait would block everyone who
 * queued behind it, whereas the pauses between short waits let them through.
 */
export async function retryWhileLocked(attempt: () => Promise<unknown>): Promise<void> {
  const deadline = performance.now() + GIVE_UP_MS;
  for (;;) {
    try {
      await attempt();
      return;
    } catch (error) {
      if (!isLocked(error) || performance.now() > deadline) throw error;
    }
    await sleep(PAUSE_MS);
  }
}
