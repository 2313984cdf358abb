/**
 * The processes of one instance may want different tables, as during a deploy. If each went by its own list, it would
 * remove the triggers that the others install. So each process stores its requests in `tidings.settings`, and installs
 * triggers for the requests of all. A request that no process renews expires, so a table keeps its triggers for a day
 * after it was last wanted.
 */
import type { Log } from '../log/entry.ts';
import { readSettings, renewSettings } from '../log/settings.ts';
import { namesOf } from './names.ts';
import type { TableRequest } from './watched-tables.ts';

const HOUR_MS = 3_600_000;
export const REQUEST_RENEWED_AFTER_MS = HOUR_MS;
export const REQUEST_EXPIRES_AFTER_MS = 24 * HOUR_MS;

/**
 * Stores or renews this process's requests, and returns them together with those of every other process. The given
 * objects are returned themselves, so a caller can tell its own requests by identity. The request that was
 * stored last comes first, since its `ignore` holds for all. A process that `isStarting` always stores its own.
 */
export async function shareRequests(
  log: Log,
  ownRequests: TableRequest[],
  isStarting = false,
): Promise<TableRequest[]> {
  const ownTexts = new Set(ownRequests.map((request) => JSON.stringify(request)));
  const stored = await readSettings(log, 'table');
  const ownFresh = stored.filter(
    ({ value, ageMs }) => ownTexts.has(value) && ageMs < REQUEST_RENEWED_AFTER_MS,
  );
  const others = stored.filter(({ value }) => !ownTexts.has(value));
  const othersUnexpired = others.filter(({ ageMs }) => ageMs < REQUEST_EXPIRES_AFTER_MS);

  const needsRenewal = ownFresh.length < ownTexts.size || (isStarting && others.length > 0);
  const hasExpired = othersUnexpired.length < others.length;
  if (needsRenewal || hasExpired) await renewSettings(log, 'table', [...ownTexts], REQUEST_EXPIRES_AFTER_MS);
  const ownAgeMs = needsRenewal || hasExpired ? 0 : Math.min(...ownFresh.map(({ ageMs }) => ageMs));
  return [
    ...ownRequests.map((request) => ({ request, ageMs: ownAgeMs })),
    ...othersUnexpired.map(({ value, ageMs }) => ({ request: JSON.parse(value) as TableRequest, ageMs })),
  ]
    .sort((one, other) => one.ageMs - other.ageMs)
    .map(({ request }) => request);
}

/**
 * Whether there may be triggers that no process wants: a stored request has expired, or none is stored and a trigger
 * function exists. The answer is no for an instance that has never been checked, and so has no row in `tidings.watched`.
 * That spares the triggers that an administrator has installed for an app that has yet to start.
 */
export async function hasLeftovers({ instance, query }: Log): Promise<boolean> {
  const rows = await query(
    `select where case when exists (select from tidings.watched where instance = $1) then coalesce(
       (select min(seen_at) < now() - interval '${REQUEST_EXPIRES_AFTER_MS} ms' from tidings.settings where instance = $1 and kind = 'table'),
       exists (select from pg_proc where proname ~ $2)) end`,
    [instance, namesOf(instance).pattern],
  );
  return rows.length > 0;
}
