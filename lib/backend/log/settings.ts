/**
 * What processes tell each other about their configuration: which tables to watch, and how long to keep events.
 * A process cannot be relied on to withdraw its settings when it ends, so it renews them while it runs, and a setting
 * that nobody renews lapses.
 */

import type { Log } from './entry.ts';

export interface Setting {
  value: string;
  /** How long ago a process last renewed this setting. */
  ageMs: number;
}

type Kind = 'table' | 'retention';

export async function readSettings({ instance, query }: Log, kind: Kind): Promise<Setting[]> {
  const rows = await query<{ value: string; age: string }>(
    `select value, (extract(epoch from now() - seen_at) * 1000)::bigint as age
     from tidings.settings where instance = $1 and kind = $2 order by value`,
    [instance, kind],
  );
  return rows.map(({ value, age }) => ({ value, ageMs: Number(age) }));
}

/** Stores or renews these settings, and deletes others of their kind that nobody has renewed within `lifeMs`. */
export async function renewSettings(
  { instance, query }: Log,
  kind: Kind,
  values: string[],
  lifeMs: number,
): Promise<void> {
  await query(
    `with lapsed as (
       delete from tidings.settings
       where instance = $1 and kind = $2 and value <> all($3::text[]) and seen_at < now() - $4::bigint * interval '1 millisecond'
     )
     insert into tidings.settings (instance, kind, value) select distinct $1::text, $2::text, unnest($3::text[]) order by 3
     on conflict (instance, kind, value) do update set seen_at = now()`,
    [instance, kind, values, lifeMs],
  );
}
