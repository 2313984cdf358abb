const MiB = 1024 * 1024;
const HOUR = 3_600_000;

export interface PubSubLimits {
  /** The size of one event, serialised. Default 1 MiB. */
  eventBytes: number;
  /** The size of all the events of one broadcast. Default 64 MiB. */
  broadcastBytes: number;
  /** Topics from one event. Default 256. */
  topicsPerEvent: number;
  /** Default 12 hours. A shorter life checks access more often, at the cost of a render each time. */
  ticketLifeMs: number;
  /** Default 60 s. How often a relay checks that the sessions of open pages have not ended. */
  sessionCheckMs: number;
  /** How long the log keeps an event. Default 24 hours. A page older than this renders again. */
  retentionMs: number;
  /** Default 500. Time between polls of the log, and so the longest that an event waits if its notification is lost. */
  pollMs: number;
  /** Default 50. Time between polls while an open page depends on a watched table, whose changes only a poll finds. */
  tablePollMs: number;
  /** Default 2 s. How often watched tables are checked for migrations, and their triggers repaired. */
  tableCheckMs: number;
  /**
   * Default 60 s. A page that depends on some of a table's rows renders anyway, this soon, after a write to its other
   * rows. 0 is never.
   */
  sweepMs: number;
  /** Default 10 s. How long after a process dies another may take over its durable subscribers. */
  leaseMs: number;
  /** Events that may wait for a subscriber that is not durable. Past this, the oldest are dropped. Default 10,000. */
  subscriberBacklog: number;
}

export const PUBSUB_LIMITS: PubSubLimits = {
  eventBytes: MiB,
  broadcastBytes: 64 * MiB,
  topicsPerEvent: 256,
  ticketLifeMs: 12 * HOUR,
  sessionCheckMs: 60_000,
  retentionMs: 24 * HOUR,
  pollMs: 500,
  tablePollMs: 50,
  tableCheckMs: 2000,
  sweepMs: 60_000,
  leaseMs: 10_000,
  subscriberBacklog: 10_000,
};

/** Each limit comes from `given`, else from its variable (`TIDINGS_EVENT_BYTES`), else from `defaults`. */
export function resolveLimits<Limits extends object>(defaults: Limits, given: Partial<Limits> = {}): Limits {
  const unknown = Object.keys(given).find((name) => !(name in defaults));
  if (unknown)
    throw new TypeError(
      `There is no limit "${unknown}". The limits are ${Object.keys(defaults).join(', ')}.`,
    );

  const resolved = Object.entries(defaults).map(([name, fallback]) => {
    const variable = `TIDINGS_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
    const option = given[name as keyof Limits];
    const value = Number(option ?? (process.env[variable]?.trim() || fallback));
    const mayBeOff = name === 'sweepMs';
    if (Number.isSafeInteger(value) && value >= (mayBeOff ? 0 : 1)) return [name, value];
    const source = option === undefined ? variable : `limits.${name}`;
    throw new TypeError(`${source} must be a whole number${mayBeOff ? ', or 0 for never' : ' above 0'}.`);
  });
  return Object.fromEntries(resolved) as Limits;
}

/**
 * An instance's limits, and a function that applies new options to them. The rooms keep a reference to `limits`, so it
 * is changed in place. An invalid option throws before anything has changed.
 */
export function adjustableLimits() {
  const given: Partial<PubSubLimits> = {};
  const limits = resolveLimits(PUBSUB_LIMITS);
  const adjust = (changes?: Partial<PubSubLimits>) => {
    Object.assign(limits, resolveLimits(PUBSUB_LIMITS, { ...given, ...changes }));
    Object.assign(given, changes);
  };
  return { limits, adjust };
}

/** Renders a second: the option, else `TIDINGS_RENDER_BUDGET`, else undefined for a budget that adapts. */
export function readRenderBudget(given?: number): number | undefined {
  const value = given ?? (process.env.TIDINGS_RENDER_BUDGET?.trim().replace(',', '.') || undefined);
  if (value === undefined) return undefined;
  if (Number(value) > 0) return Number(value);
  const source = given === undefined ? 'TIDINGS_RENDER_BUDGET' : '`renderBudget`';
  throw new TypeError(`${source} must be a number of renders a second, above 0.`);
}
