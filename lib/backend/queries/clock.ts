/**
 * Guesses whether a query's value came from a clock. `ends_at > $1` with the present time gives other rows a minute
 * later, though nothing was written. A fixed date, as in a report or a keyset's cursor, does not.
 */
const CLOCK_WORD = /^\s*(now|today|tomorrow|yesterday)\b[\s\d:.+-]*(utc|z)?$/i;
const DATE = /^\d{4}-\d\d-\d\d([ T]|$)/;
const HAS_ZONE = /\d\d:\d\d.*(z|[+-]\d\d(:?\d\d)?)$/i;

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
/** "Today" lies this near the present in any time zone. */
const NEAR_MS = 39 * HOUR_MS;
/** A value may have been computed this long before its query. */
const SLACK_MS = 5000;
/** A number that is further from the present is taken for an id. */
const MAX_NUMBER_DISTANCE_MS = 400 * 24 * HOUR_MS;

/** PostgreSQL reads 'now' and 'today 12:00' from its own clock. */
export const isClockWord = (value: unknown) =>
  typeof value === 'string' && value.length < 40 && CLOCK_WORD.test(value);

/** The time that a value may stand for: a Date, a text that starts with a date, or milliseconds or seconds since 1970. */
function timeOf(value: unknown, now: number): number | undefined {
  if (value instanceof Date) return value.getTime();
  if (typeof value === 'object' || typeof value === 'symbol' || `${value}`.length >= 40) return undefined;
  const text = `${value}`;
  if (DATE.test(text)) return Date.parse(HAS_ZONE.test(text) || text.length === 10 ? text : `${text}Z`);
  return [Number(text), Number(text) * 1000].find((ms) => Math.abs(ms - now) < MAX_NUMBER_DISTANCE_MS);
}

/**
 * `moving`: the present, perhaps plus or minus whole minutes or hours, as in "the last seven days". It is another in each
 * render. `near`: a time such as the start of today, which will be another in some later render.
 */
export function clockUseOf(value: unknown, now: number): 'moving' | 'near' | undefined {
  const time = timeOf(value, now);
  if (time === undefined) return undefined;
  const age = now - time;
  const step = Math.abs(age) < 3 * HOUR_MS ? MINUTE_MS : HOUR_MS / 4;
  const isRound = time % MINUTE_MS === 0;
  const isShiftedNow = !isRound && ((age % step) + step) % step < SLACK_MS;
  if (isShiftedNow || Math.abs(age) < MINUTE_MS) return 'moving';
  return Math.abs(age) < NEAR_MS ? 'near' : undefined;
}
