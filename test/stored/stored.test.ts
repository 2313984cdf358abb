import { rmSync } from 'node:fs';
import { createPubSub } from 'tidings/server';
import { expect, onTestFinished, test } from 'vitest';
import { embeddedPool } from '../../lib/backend/database/embedded.ts';
import { insidesOf } from '../../lib/next/create-pubsub.ts';
import { listen } from '../instances.ts';
import { Note, note } from '../notes.ts';
import { temporaryFolder } from '../processes.ts';
import { connect, follow, record, startRelay } from '../relays.ts';
import { STORED } from './unpack.ts';

const versionsOf = (messages) => messages.map(({ data }) => data.version);

function open(unpack, options = {}) {
  const folder = temporaryFolder();
  unpack(folder);
  const database = embeddedPool(folder);
  const pubsub = createPubSub({ name: 'stored', database, limits: { retentionMs: 2 ** 42 }, ...options });
  onTestFinished(async () => {
    await pubsub.close();
    await database.end();
    rmSync(folder, { recursive: true });
  });
  return { database, pubsub };
}

test.each(STORED)('the log of $name opens whole', async ({ unpack, live, revoked }) => {
  const { database, pubsub } = open(unpack);
  expect((await database.query('select from tidings.outbox')).rowCount).toBe(1);
  expect(await pubsub.subscribers.list()).toMatchObject([{ name: 'printer', lag: 2, failures: 1 }]);
  expect(await pubsub.subscribers.failures('printer')).toMatchObject([
    { error: 'no paper', message: { data: note({ version: 2 }) } },
  ]);

  const client = connect((await startRelay(pubsub)).url);
  const { messages } = await follow(client, live);
  expect(messages).toMatchObject([
    { event: 'updated', resource: 'Note', data: note({ version: 2 }) },
    { event: 'updated', attrs: { at: new Date(0), count: 1n } },
    { event: 'deleted' },
  ]);
  expect(await record(client, revoked).decided).toMatchObject({ reason: 'revoked' });

  const printed = await listen(pubsub, Note(note()), { durable: 'printer' });
  await pubsub.broadcast(Note(note({ version: 5 })), 'created');
  await expect.poll(() => versionsOf(printed)).toEqual([3, 4, 5]);
  await expect.poll(() => versionsOf(messages)).toEqual([2, 3, 4, 5]);
});

test.each(STORED.filter(({ pages }) => pages))(
  'the watched table of $name goes on telling its pages',
  async ({ name, unpack, pages }) => {
    const { database, pubsub } = open(unpack, { tables: ['ledger'] });
    const client = connect((await startRelay(pubsub)).url);
    const [changed, other] = [await follow(client, pages[0]), await follow(client, pages[1])];
    await client.sync();
    // Format 3 notes each trigger function's version, so replacing the function renders every page once.
    expect([changed.stale.length, other.stale.length]).toEqual([1, name === 'format-3' ? 1 : 0]);

    const $live = await insidesOf(pubsub).pageTicket('Entry', () => ({ ledger: { id: 2 } }));
    const next = await follow(client, { $live });
    expect(next.stale).toEqual([]);
    await database.query('insert into ledger values (2)');
    await expect.poll(() => [other.stale.length, next.stale.length]).toEqual([1, 1]);
  },
);
