import { sql } from 'drizzle-orm';
import { type Cursor, pageLimit } from '@/components/paging/paging';
import { db } from '../db';
import type { PostSummary } from './components/post-row';
import { patternsFor } from './search';

type Found = Omit<PostSummary, 'listedAt'> & { listedAt: number; author: string | null; comments: number };

/** A page of the published posts that hold every word of `search`, each with its author and its count of comments. */
export async function findPublished(search: string, cursor?: Cursor) {
  const older = cursor && sql`and (p.listed_at, p.id) < (${cursor.listedAt.toISOString()}, ${cursor.id})`;
  const matching =
    search &&
    sql`and normalize(concat_ws(' ', p.title, u.name, p.body), NFD) ~ all(${sql.param(patternsFor(search))})`;
  const { rows } = await db.execute<Found>(sql`
    select p.id, p.title, left(p.body, 2000) as body, p.status, p.author_id as "authorId", u.name as author,
      (extract(epoch from p.listed_at) * 1000)::float8 as "listedAt",
      (select count(*)::int from comments c where c.post_id = p.id) as comments
    from posts p left join users u on u.id = p.author_id
    where p.status = 'published' ${older} ${matching || undefined}
    order by p.listed_at desc, p.id desc limit ${pageLimit}`);
  return rows.map((row) => ({ ...row, listedAt: new Date(Math.round(row.listedAt)) }));
}
