import { expect, test } from 'vitest';
import { useDatabase } from '../../../test/instances.ts';
import { Note, note } from '../../../test/notes.ts';
import { connect, follow, startRelay } from '../../../test/relays.ts';
import { insidesOf } from '../../next/create-pubsub.ts';

// The relay's rules are the same on any database, and are tested on PostgreSQL. This is the whole path on the embedded one.
const database = useDatabase('PGlite');

test('on the embedded database, events are replayed and delivered, and a write makes its own page stale', async () => {
  await database.pool.query('create table things (id int primary key)');
  const pubsub = database.open({ tables: ['things'] });
  const client = connect((await startRelay(pubsub)).url);
  const live = await pubsub.live(Note, () => note());
  await pubsub.broadcast(Note(note({ version: 2 })), 'updated');
  const record = await follow(client, live);
  await pubsub.broadcast(Note(note({ version: 2 })), 'deleted');

  const pageOf = async (id) =>
    follow(client, { $live: await insidesOf(pubsub).pageTicket('Thing', () => ({ things: { id } })) });
  const pages = [await pageOf(1), await pageOf(2)];
  await database.pool.query('insert into things values (2)');
  await client.sync();
  expect(record.messages.map(({ event }) => event)).toEqual(['updated', 'deleted']);
  expect(pages.map(({ stale }) => stale.length)).toEqual([0, 1]);
});
