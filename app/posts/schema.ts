import { sql } from 'drizzle-orm';
import { index, integer, pgTable, text, uuid } from 'drizzle-orm/pg-core';
import { users } from '../account/schema';
import { instant } from '../db/columns';

export const posts = pgTable(
  'posts',
  {
    id: uuid().primaryKey().defaultRandom(),
    title: text().notNull(),
    body: text().notNull(),
    /** Null for a sample post, which anyone signed in may edit. */
    authorId: uuid().references(() => users.id),
    status: text({ enum: ['draft', 'published', 'archived'] }).notNull(),
    /** When the post was first published, or else created. Lists sort by this. */
    listedAt: instant().notNull().defaultNow(),
    lastPublishedAt: instant(),
    /** Rises when the text changes, so that publishing is no conflict for an open editor. */
    revision: integer().notNull().default(1),
    /** Rises with every change, so that a browser can tell which of two states is the newer. */
    version: integer()
      .notNull()
      .default(1)
      .$onUpdate(() => sql`version + 1`),
  },
  (table) => [
    index().on(table.status, table.listedAt, table.id),
    index().on(table.authorId, table.status, table.listedAt, table.id),
  ],
);
