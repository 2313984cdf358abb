import { resource } from 'tidings';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { DATABASES, dataOf, listen, upTo, despitePolls, useDatabase } from '../../../test/instances.ts';
import { trim } from '../log/retention.ts';
import { insidesOf } from '../../next/create-pubsub.ts';

beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));
afterEach(() => vi.restoreAllMocks());

async function say(pubsub, ...values) {
  for (const data of values) await pubsub.broadcast('a', 'said', { data });
}
const stateOf = async (pubsub) => (await pubsub.subscribers.list())[0];

describe.each(DATABASES)('a durable subscriber on %s', (kind) => {
  const database = useDatabase(kind);

  test('goes on from its stored position, and holds back trimming until it does or is dropped', async () => {
    const first = database.open();
    const { name } = insidesOf(first);
    const before = await listen(first, 'a', { durable: 'd' });
    await say(first, 1);
    await expect.poll(() => dataOf(before)).toEqual([1]);
    await first.close();

    const second = database.open({ name });
    const { store, poller } = insidesOf(second);
    await say(second, 2, 3);
    await poller.sequence();
    await trim(store, -1000);
    expect(await stateOf(second)).toMatchObject({ name: 'd', lag: 2, running: false });
    const after = await listen(second, 'a', { durable: 'd' });
    await expect.poll(() => dataOf(after)).toEqual([2, 3]);
    await expect.poll(() => stateOf(second)).toMatchObject({ lag: 0, running: true });

    expect([await second.subscribers.drop('d'), await second.subscribers.drop('d')]).toEqual([true, false]);
    await say(second, 4, 5);
    await poller.sequence();
    await trim(store, -1000);
    expect(await store.query('select from tidings.log where instance = $1', [name])).toHaveLength(1);
    expect(dataOf(after)).toEqual([2, 3]);
  });

  test('goes back to its restored position, and starts over in a database that was reset', async () => {
    const pubsub = database.open({ limits: { leaseMs: 600 } });
    const heard = await listen(pubsub, 'a', { durable: 'd' });
    const { position } = await stateOf(pubsub);
    await say(pubsub, 1, 2);
    await expect.poll(() => stateOf(pubsub)).toMatchObject({ lag: 0 });
    await database.pool.query('update tidings.subscribers set position = $1', [position]);
    await expect.poll(() => dataOf(heard)).toEqual([1, 2, 1, 2]);

    await expect.poll(() => stateOf(pubsub)).toMatchObject({ lag: 0 });
    await despitePolls(() => database.pool.query('drop schema tidings cascade'));
    await say(pubsub, 3);
    await expect.poll(() => dataOf(heard)).toEqual([1, 2, 1, 2, 3]);
  });

  test('goes on after a restore to before its first use', async () => {
    const pubsub = database.open({ limits: { leaseMs: 300 } });
    const { name, poller } = insidesOf(pubsub);
    const { head } = await poller.sequence();
    const heard = await listen(pubsub, 'a', { durable: 'd' });
    await say(pubsub, 1);
    await expect.poll(() => heard).toHaveLength(1);
    await database.pool.query(
      `delete from tidings.subscribers where instance = '${name}'; delete from tidings.log where instance = '${name}' and position > ${head}`,
    );
    await say(pubsub, 2);
    await expect.poll(() => stateOf(pubsub)).toMatchObject({ name: 'd', running: true });
    await say(pubsub, 3);
    await expect.poll(() => dataOf(heard)).toEqual([1, 2, 3]);
  });

  test('runs its handlers in order, retries from the one that failed, then sets the event aside', async () => {
    const pubsub = database.open();
    const calls = [];
    let broken = true;
    const second = ({ data }) => {
      calls.push(`second ${data}`);
      if (broken && data === 1) throw new Error('no paper');
    };
    const first = async ({ data }) => void calls.push(`first ${await data}`);
    await pubsub.subscribe('a', [first, second], { durable: 'd', retry: { attempts: 3, delayMs: 1 } });
    await say(pubsub, 1, 2);
    await expect
      .poll(() => calls)
      .toEqual(['first 1', 'second 1', 'second 1', 'second 1', 'first 2', 'second 2']);
    expect(await pubsub.subscribers.failures('d')).toEqual([
      {
        message: expect.objectContaining({ channel: 'a', data: 1 }),
        error: 'no paper',
        failedAt: expect.any(Date),
      },
    ]);

    broken = false;
    expect(await pubsub.subscribers.retry('d')).toBe(1);
    await expect.poll(() => pubsub.subscribers.failures('d')).toEqual([]);
    expect(calls.slice(6)).toEqual(['first 1', 'second 1']);
  });

  test.each([
    [undefined, (message) => message],
    ['broadcast', (notification) => ({ topic: 'order:paid', event: 'paid', notification })],
    ['phoenix', (payload) => ({ topic: 'order:paid', event: 'paid', payload })],
  ])(
    'a dispatcher of shape %s gets its publications in place of the relay, after a failure too',
    async (shape, wrap) => {
      const Order = resource('Order', {
        fields: ['id'],
        publish: [{ on: 'paid', to: 'paid', dispatcher: 'out' }],
      });
      const broadcast = vi.fn().mockRejectedValueOnce(new Error('down'));
      const pubsub = database.open({ dispatchers: { out: { broadcast, shape, retry: { delayMs: 1 } } } });
      const onTopic = await listen(pubsub, 'order:paid');
      await database.transaction((tx) => pubsub.broadcast(Order({ id: 0 }), 'paid', { tx }), 'rollback');
      await pubsub.broadcast(Order({ id: 1 }), 'paid');
      const message = {
        channel: 'order:paid',
        event: 'paid',
        resource: 'Order',
        data: { id: 1 },
        position: expect.any(Number),
      };
      await expect
        .poll(() => broadcast.mock.calls)
        .toEqual(upTo(2).map(() => ['order:paid', 'paid', wrap(message)]));
      expect(onTopic).toEqual([]);
      await expect(database.open().broadcast(Order({ id: 1 }), 'paid')).rejects.toThrow(/dispatcher "out"/);
    },
  );
});
