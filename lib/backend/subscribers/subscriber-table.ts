/**
 * The SQL for the stored state of durable subscribers. `tidings.subscribers` has each name's position and lease,
 * `tidings.failures` the events that it set aside, and `tidings.settings` a mark for each name that was dropped.
 *
 * Processes compete for these rows, so each change is a single statement, and leases go by the database's clock.
 */
import type { EventCopy, Log } from '../log/entry.ts';
import { type Selection, withPosition } from '../log/read.ts';

export interface SubscriberState {
  name: string;
  /** The last position that it has finished with. */
  position: number;
  /** How many of its events are waiting. */
  lag: number;
  /** How many of its events are set aside. */
  failures: number;
  /** Whether some process is running it. */
  running: boolean;
}

export interface FailedEntry extends EventCopy {
  error: string;
  failedAt: Date;
}

/** Every durable subscriber of the instance. `lag` includes committed events that are still in the outbox. */
export async function listSubscribers({ instance, query }: Log): Promise<SubscriberState[]> {
  const rows = await query<SubscriberState>(
    `select name, position, leased_until > now() as running,
       ((select count(*) from tidings.log e where e.instance = $1 and e.position > s.position
           and e.channel = any(s.channels) and e.audience = any(s.audiences)) +
        (select count(*) from tidings.outbox e, unnest(e.channels) channel where e.instance = $1
           and channel = any(s.channels) and e.audience = any(s.audiences)))::int as lag,
       (select count(*)::int from tidings.failures f where f.instance = $1 and f.subscriber = s.name) as failures
     from tidings.subscribers s where instance = $1 order by name`,
    [instance],
  );
  return rows.map(withPosition);
}

/** The stored state of one durable subscriber. */
export class SubscriberRow {
  constructor(
    private readonly log: Log,
    readonly name: string,
  ) {}

  /** A new name starts at `position`, and a known name keeps its own. Any mark that the name was dropped is removed. */
  async register({ channels, audiences }: Selection, position: number): Promise<void> {
    await this.#query(
      `with revived as (delete from tidings.settings where instance = $1 and kind = 'dropped' and value = $2)
       insert into tidings.subscribers (instance, name, position, channels, audiences) values ($1, $2, $3, $4, $5)
       on conflict (instance, name) do update set channels = $4, audiences = $5`,
      [position, channels, audiences],
    );
  }

  /**
   * Takes the lease if it is free or already this owner's, and gives the stored position. Otherwise it gives 'taken'
   * if another owner holds the lease, and 'missing' if the name has no row.
   */
  async acquire(owner: string, leaseMs: number): Promise<number | 'taken' | 'missing'> {
    const [row] = await this.#query<{ position: string | null }>(
      `with claimed as (
         update tidings.subscribers set owner = $3, leased_until = now() + $4::int * interval '1 millisecond'
         where instance = $1 and name = $2 and (owner = $3 or leased_until < now()) returning position
       ) select (select position from claimed) from tidings.subscribers where instance = $1 and name = $2`,
      [owner, leaseMs],
    );
    if (!row) return 'missing';
    return row.position === null ? 'taken' : Number(row.position);
  }

  /**
   * Stores the position and renews the lease. It gives false, and does neither, if another owner has taken over, or if
   * the stored position is lower than `lastStored`, which means that the database has been restored.
   */
  async save(owner: string, position: number, leaseMs: number, lastStored: number): Promise<boolean> {
    const rows = await this.#query(
      `update tidings.subscribers
       set position = greatest(position, $4), leased_until = now() + $5::int * interval '1 millisecond'
       where instance = $1 and name = $2 and owner = $3 and position >= $6 returning 1`,
      [owner, position, leaseMs, lastStored],
    );
    return rows.length > 0;
  }

  /**
   * Deletes the row, and gives false if there was none. It leaves a mark, because a runner that finds its row missing
   * would otherwise assume that the database was restored, and register the name again.
   */
  async drop(): Promise<boolean> {
    const rows = await this.#query(
      `with dropped as (delete from tidings.subscribers where instance = $1 and name = $2 returning 1),
         marked as (insert into tidings.settings (instance, kind, value) select $1, 'dropped', $2 from dropped on conflict do nothing)
       select from dropped`,
    );
    return rows.length > 0;
  }

  async wasDropped(): Promise<boolean> {
    const marks = await this.#query(
      `select from tidings.settings where instance = $1 and kind = 'dropped' and value = $2`,
    );
    return marks.length > 0;
  }

  /** Stores a copy of a failed event, so that trimming the log does not lose it. */
  async setAside({ position, channel, body }: EventCopy, error: string): Promise<void> {
    // PostgreSQL's text cannot hold a NUL, so one in the message would fail the insert.
    const storableError = error.replaceAll('\0', '\uFFFD');
    await this.#query(
      `insert into tidings.failures (instance, subscriber, position, channel, body, error) values ($1, $2, $3, $4, $5, $6)
       on conflict (instance, subscriber, position) do update set error = $6, failed_at = now(), retry = false`,
      [position, channel, body, storableError],
    );
  }

  /** The oldest 1,000 events that were set aside. With `onlyMarked`, only those that are marked for retry. */
  async failures({ onlyMarked = false } = {}): Promise<FailedEntry[]> {
    const rows = await this.#query<FailedEntry>(
      `select position, channel, body, error, (extract(epoch from failed_at) * 1000)::bigint as "failedAt" from tidings.failures
       where instance = $1 and subscriber = $2 and (retry or not $3) order by position limit 1000`,
      [onlyMarked],
    );
    return rows.map((row) => ({ ...withPosition(row), failedAt: new Date(Number(row.failedAt)) }));
  }

  /** Marks the failure at `position`, or else every failure. Gives how many it marked. */
  async markForRetry(position?: number): Promise<number> {
    const rows = await this.#query(
      `update tidings.failures set retry = true
       where instance = $1 and subscriber = $2 and position = coalesce($3, position) returning 1`,
      [position ?? null],
    );
    return rows.length;
  }

  async deleteFailure(position: number): Promise<void> {
    await this.#query(
      'delete from tidings.failures where instance = $1 and subscriber = $2 and position = $3',
      [position],
    );
  }

  /** In every statement `$1` is the instance and `$2` the name, so `params` start at `$3`. */
  #query<Row>(sql: string, params: unknown[] = []): Promise<Row[]> {
    return this.log.query<Row>(sql, [this.log.instance, this.name, ...params]);
  }
}
