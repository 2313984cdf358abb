import { sql } from 'drizzle-orm';
import { index, integer, pgTable, text, uuid } from 'drizzle-orm/pg-core';
import { users } from '../account/schema';
import { instant } from '../db/columns';
import { posts } from '../posts/schema';

export const comments = pgTable(
  'comments',
  {
    id: uuid().primaryKey().defaultRandom(),
    postId: uuid()
      .notNull()
      .references(() => posts.id, { onDelete: 'cascade' }),
    authorId: uuid()
      .notNull()
      .references(() => users.id),
    body: text().notNull(),
    listedAt: instant().notNull().defaultNow(),
    version: integer()
      .notNull()
      .default(1)
      .$onUpdate(() => sql`version + 1`),
  },
  (table) => [index().on(table.postId, table.listedAt, table.id), index().on(table.authorId)],
);
