import { dehydrate, QueryClient } from '@tanstack/react-query';
import { expect, onTestFinished, test } from 'vitest';
import { upTo, useDatabase } from '../../../test/instances.ts';
import { Note, note } from '../../../test/notes.ts';
import { startRelay } from '../../../test/relays.ts';
import { startProxy } from '../../../test/tcp-proxy.ts';
import { connectTo } from '../connection/connect-to.ts';
import { ListView } from './list-view.ts';
import { recordsOf } from './tab-records.ts';
import { Tab } from '../live/tab.ts';
import { Renderer } from '../renders/renderer.ts';

// The rarer paths of a tab, without React. The common ones are tested in Chromium, under e2e/library.
const database = useDatabase();

async function setUp(limits?) {
  const pubsub = database.open();
  const proxy = await startProxy([(await startRelay(pubsub, { limits })).port]);
  const queryClient = new QueryClient();
  const tab = new Tab(
    connectTo({
      url: proxy.url,
      socket: { reconnectionDelay: 20, reconnectionDelayMax: 50 },
    }),
  );
  // There is no document to render.
  tab.turn = () => new Promise(() => {});
  const all = recordsOf(new Renderer(tab, {}), queryClient);
  const client = tab.client();
  onTestFinished(proxy.close);
  onTestFinished(client.close);
  const mount = (live, more = {}) => all.follow({ ticket: live.$live, rows: live.items ?? [], ...more });
  const idsIn = (list) =>
    new ListView(list).current(all.store.read(list.$live.channel).records, {}).items.map(({ id }) => id);
  const listOf = (...ids) => pubsub.liveList(Note, 'shared', () => ids.map((id) => note({ id })));
  return { pubsub, proxy, queryClient, tab, all, client, mount, idsIn, listOf };
}

test('Back to an old list is current, even after a newer one mounted while offline', async () => {
  const { pubsub, proxy, client, mount, idsIn, listOf } = await setUp();
  const old = await listOf(1, 2);
  const leaveOld = mount(old);
  await pubsub.broadcast(Note(note({ id: 1 })), 'deleted');
  await pubsub.broadcast(Note(note({ id: 3 })), 'created');
  await client.sync();
  proxy.cut();
  await expect.poll(() => client.status).toBe('offline');
  const newer = await listOf(2, 3);
  leaveOld();
  const leaveNewer = mount(newer);
  proxy.mend();
  await client.sync();
  leaveNewer();
  mount(old);
  await client.sync();
  expect(idsIn(old)).toEqual([2, 3]);
});

test('the query cache has a copy of the records, which is never fetched or persisted, and clearing it changes nothing', async () => {
  const { pubsub, queryClient, client, mount, idsIn, listOf } = await setUp();
  const list = await listOf(1);
  mount(list);
  await pubsub.broadcast(Note(note({ id: 2 })), 'created');
  await client.sync();
  expect([...queryClient.getQueryData(['tidings', 'note:shared']).records.keys()]).toEqual([
    'Note:1',
    'Note:2',
  ]);
  await queryClient.refetchQueries();
  expect([
    queryClient.getQueryState(['tidings', 'note:shared']).errorUpdateCount,
    dehydrate(queryClient).queries,
  ]).toEqual([0, []]);
  queryClient.clear();
  expect(idsIn(list)).toEqual([1, 2]);
});

test('Back shows the latest records at once, whatever the query cache has dropped or been given', async () => {
  const { pubsub, queryClient, client, mount, idsIn, listOf } = await setUp();
  const list = await listOf(1);
  const leave = mount(list);
  await pubsub.broadcast(Note(note({ id: 2 })), 'created');
  await client.sync();
  leave();
  await client.sync();
  queryClient.clear();
  queryClient.setQueryData(['tidings', 'note:shared'], {
    records: new Map(),
    edits: [{ id: 'Note:1', patch: null }],
  });
  expect(idsIn(list)).toEqual([1, 2]);
});

test('a page that nearly fills its socket can still take new tickets', async () => {
  const { pubsub, all, mount } = await setUp({ channelsPerSocket: 10 });
  const render = () =>
    Promise.all(upTo(8).map((n) => pubsub.liveChannel(`c${n}`, { viewer: Math.random() })));
  const states = () =>
    [...all.channels.values()].flatMap(({ tickets }) =>
      [...tickets.all].map(({ followed }) => followed.state),
    );
  const unmounts = (await render()).map((live) => mount(live));
  await expect.poll(states).toEqual(upTo(8).map(() => 'live'));
  const next = await render();
  for (const unmount of unmounts) unmount();
  for (const live of next) mount(live);
  await expect.poll(states).toEqual(upTo(8).map(() => 'live'));
});

test('a bookmark gets every event after its own ticket once, whatever other hooks replay', async () => {
  const { pubsub, client, mount } = await setUp();
  const read = (live) => {
    const heard = [];
    mount(live, {
      bookmark: { cursor: 0, changed() {} },
      handlers: () => ({ said: (data) => heard.push(data) }),
    });
    return heard;
  };
  const early = await pubsub.liveChannel('chat');
  await pubsub.broadcast('chat', 'said', { data: 1 });
  const fromLate = read(await pubsub.liveChannel('chat'));
  await client.sync();
  const fromEarly = read(early);
  await pubsub.broadcast('chat', 'said', { data: 2 });
  await client.sync();
  expect([fromEarly, fromLate]).toEqual([[1, 2], [2]]);
});

test.each(['before', 'after'])(
  'a page opened %s a backup goes back to it when it is restored',
  async (when) => {
    const { pubsub, tab, all, client, mount, idsIn, listOf } = await setUp();
    await client.sync();
    const atBackup = await listOf(1);
    await pubsub.broadcast(Note(note({ id: 2 })), 'created');
    const list = when === 'before' ? atBackup : await listOf(1, 2);
    const unmount = mount(list);
    await pubsub.broadcast(Note(note({ id: 3 })), 'created');
    await client.sync();
    expect(idsIn(list)).toEqual([1, 2, 3]);

    await database.pool.query('delete from tidings.log where position > $1', [atBackup.$live.position]);
    const rendered = await listOf(1);
    await expect.poll(() => all.channels.get('note:shared').tickets.refusal?.reason).toBe('too-old');
    unmount();
    mount(rendered);
    await client.sync();
    expect([idsIn(rendered), tab.status.status]).toEqual([[1], 'live']);
  },
);
