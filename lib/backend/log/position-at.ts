/**
 * Finds where the log stood at a past moment. A live page needs this because a layout may have run queries before the
 * page could read the head, so its ticket must start from when the request began.
 *
 * Positions are the database's clock in microseconds, so the task is to convert a `performance.now()` to that clock.
 * The result must never be too late, or the page would miss a change. Too early costs only an extra render.
 */

import type { Log } from './entry.ts';

/** For each log, a lower bound on how far the database's clock is ahead of `performance.now()`, in microseconds. */
const clockOffsets = new WeakMap<Log, number>();

/** A head this far ahead of the database's clock means that the clock has been set back. */
const CLOCK_SET_BACK_MICROS = 1_000_000;

const micros = (ms: number) => Math.floor(ms * 1000);

/**
 * The last position that is at most `upTo` and at least `microsAgo` old, or else the first. `now` is the database's
 * clock.
 */
async function lastPosition({ instance, query }: Log, upTo: number, microsAgo: number) {
  const [row] = await query<{ position: string | null; now: string }>(
    `select now, coalesce(
       (select max(position) from tidings.log where instance = $1 and position <= least($2, now - $3::bigint)),
       (select min(position) from tidings.log where instance = $1)) as position
     from (select (extract(epoch from statement_timestamp()) * 1000000)::bigint as now) clock`,
    [instance, upTo, microsAgo],
  );
  return { position: Number(row!.position) || undefined, now: Number(row!.now) };
}

/**
 * The log's last position at `time`, a past `performance.now()`, and no later than `head`. A log with no entry that
 * old gives its first position.
 */
export async function positionAt(log: Log, head: number, time: number): Promise<number> {
  const askedAt = micros(performance.now());
  const { position = head, now } = await lastPosition(log, head, askedAt - micros(time));
  const answeredAt = micros(performance.now());
  // Positions that run ahead of the clock do not tell when their entries were logged.
  if (head >= now + CLOCK_SET_BACK_MICROS) return head;

  // The database read its clock between `askedAt` and `answeredAt`, which bounds the offset on both sides. We keep the
  // best lower bound of all answers, and cap it by this answer's upper bound in case a clock has moved since.
  const lowerBound = Math.max(clockOffsets.get(log) ?? -Infinity, now - answeredAt);
  const offset = Math.min(lowerBound, now - askedAt);
  clockOffsets.set(log, offset);

  const moment = micros(time) + offset;
  if (position <= moment) return Math.min(head, position);
  // The query ran some time after we asked, as when it waits for a connection, so it looked back from too late a moment.
  const earlier = await lastPosition(log, moment, 0);
  return Math.min(head, earlier.position ?? head);
}
