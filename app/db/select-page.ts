import { and, desc, type SQL, sql } from 'drizzle-orm';
import type { PgColumn, PgSelect } from 'drizzle-orm/pg-core';
import { type Cursor, pageLimit } from '@/components/paging/paging';

/** Narrows a query to the page after `cursor`, in the order of `newestFirst`. */
export function selectPage<Query extends PgSelect>(
  query: Query,
  { listedAt, id }: { listedAt: PgColumn; id: PgColumn },
  condition: SQL | undefined,
  cursor?: Cursor,
) {
  const older = cursor && sql`(${listedAt}, ${id}) < (${cursor.listedAt.toISOString()}, ${cursor.id})`;
  return query.where(and(condition, older)).orderBy(desc(listedAt), desc(id)).limit(pageLimit);
}
