import { sql } from 'drizzle-orm';
import { db } from '../db';
import type { Day, Span } from './spans';

/** All that anyone may see: each published post, and each comment on one. */
const activity = sql`(
  select 'post' as kind, id, id as post_id, title, author_id, listed_at from posts where status = 'published'
  union all
  select 'comment', c.id, p.id, p.title, c.author_id, c.listed_at
  from comments c join posts p on p.id = c.post_id where p.status = 'published'
)`;

export async function totals() {
  const { rows } = await db.execute<Record<'posts' | 'comments' | 'writers' | 'today', number>>(sql`
    select count(*) filter (where kind = 'post')::int as posts,
      count(*) filter (where kind = 'comment')::int as comments,
      count(distinct coalesce(author_id::text, 'the samples'))::int as writers,
      count(*) filter (where listed_at >= date_trunc('day', now(), 'UTC'))::int as "today"
    from ${activity} a`);
  return rows[0]!;
}

export async function mostDiscussed() {
  const { rows } = await db.execute<{ id: string; title: string; comments: number }>(sql`
    select p.id, p.title, count(*)::int as comments
    from posts p join comments c on c.post_id = p.id where p.status = 'published'
    group by p.id order by comments desc, max(c.listed_at) desc limit 5`);
  return rows;
}

type Recent = {
  kind: 'post' | 'comment';
  id: string;
  postId: string;
  title: string;
  author: string | null;
  at: number;
};

export async function recentActivity() {
  const { rows } = await db.execute<Recent>(sql`
    select kind, a.id, post_id as "postId", title, u.name as author, (extract(epoch from listed_at) * 1000)::float8 as at
    from ${activity} a left join users u on u.id = a.author_id order by listed_at desc, a.id limit 6`);
  return rows;
}

/** Oldest first, by the UTC calendar. */
export async function activityByDay(days: Span) {
  const { rows } = await db.execute<Day>(sql`
    select to_char(date, 'Mon FMDD') as day,
      count(*) filter (where kind = 'post')::int as posts, count(*) filter (where kind = 'comment')::int as comments
    from generate_series(0, ${days - 1}::int) ago, lateral (select (now() at time zone 'UTC')::date - ago as date) calendar
    left join ${activity} a on (listed_at at time zone 'UTC')::date = date
    group by date order by date`);
  return rows;
}
