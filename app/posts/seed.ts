import { db } from '../db';
import { settings } from '../db/schema';
import { posts } from './schema';

const walkthrough = `Open this page in a second tab, and put the two side by side. Choose **Edit** in one, change a few words and save. The other tab follows, with no reload.

Then try to catch it out:

1. Edit in both tabs at once. The second save shows both versions and lets you choose.
2. Stop the server, and start it again. The page goes offline, then catches up by itself.
3. Delete the post. Everyone reading it returns to the list.`;

export const ownSample = { title: 'My sample post', body: walkthrough };

const samples = [
  {
    title: 'Edit this post in two tabs',
    body: `${walkthrough}\n\nThe sample posts belong to nobody, so anyone signed in may change them.`,
  },
  {
    title: 'How a page stays live',
    body: `A server action changes a record, and broadcasts it in the same transaction:

\`\`\`ts
await pubsub.broadcast(Post(rows), 'updated', { tx, previous });
\`\`\`

The page loads the record together with a signed ticket:

\`\`\`ts
const post = await pubsub.live(Post, () => findPost(id));
\`\`\`

A component shows whatever is current:

\`\`\`ts
const post = usePubSub(props.post);
\`\`\``,
  },
  {
    title: 'Writing in Markdown',
    body: `Posts take **bold**, _italics_, \`code\`, [links](/posts), lists and tables.

| A post that is | Can be read by |
| --- | --- |
| a draft | its author |
| published | everyone, signed in or not |
| archived | its author |

> HTML such as <script> is shown as the text it is.`,
  },
];

/** Adds the sample posts on a database's first start. Deleted samples stay deleted. */
export function seedPosts() {
  return db.transaction(async (tx) => {
    const now = new Date();
    const mark = { name: 'seeded', value: now.toISOString() };
    const [first] = await tx.insert(settings).values(mark).onConflictDoNothing().returning();
    if (!first) return;
    await tx.insert(posts).values(
      samples.map((sample, place) => ({
        ...sample,
        status: 'published' as const,
        listedAt: new Date(now.getTime() - place),
        lastPublishedAt: now,
      })),
    );
  });
}
