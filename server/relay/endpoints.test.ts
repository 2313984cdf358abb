import { expect, test, vi } from 'vitest';
import { dataOf, useDatabase } from '../../test/instances.ts';
import { connect, follow, startRelay } from '../../test/relays.ts';

const database = useDatabase('PostgreSQL', { ownServer: true });

async function get(url, token?) {
  const response = await fetch(url, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  return [response.status, (await response.text()).trim()];
}

test('ready differs from alive while the database is down, and everything recovers with no restart', async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const pubsub = database.open();
  const { url, relay } = await startRelay(pubsub);
  const client = connect(url);
  const seen = await follow(client, await pubsub.liveChannel('a'));
  expect(await get(`${url}/_tidings/ready`)).toEqual([200, 'ready']);

  await database.postgres.stop();
  await expect.poll(() => client.status).toBe('offline');
  expect(await get(`${url}/_tidings/ready`)).toEqual([503, 'the database cannot be reached']);
  expect(await get(`${url}/_tidings/alive`)).toEqual([200, 'alive']);
  await expect(pubsub.broadcast('a', 'said', { data: 'lost' })).rejects.toThrow();

  await database.postgres.start();
  await expect.poll(() => client.status).toBe('live');
  await pubsub.broadcast('a', 'said', { data: 'back' });
  await expect.poll(() => dataOf(seen.messages)).toEqual(['back']);

  await relay.close();
  expect(await get(`${url}/_tidings/ready`)).toEqual([503, 'draining']);
  expect(await get(`${url}/elsewhere`)).toEqual([200, 'the app']);
});

test('metrics are off without a token, and need it when on', async () => {
  const pubsub = database.open();
  expect((await get(`${(await startRelay(pubsub)).url}/_tidings/metrics`))[0]).toBe(404);
  const { url } = await startRelay(pubsub, { path: 'live/', metricsToken: 'right' });
  expect((await get(`${url}/live/metrics`, 'wrong'))[0]).toBe(401);

  const live = await pubsub.liveChannel('a');
  (await pubsub.subscribe('a', () => {}, { durable: 'say "hi"\n' }))();
  await pubsub.broadcast('a', 'said');
  await pubsub.liveChannel('a');
  await follow(connect(url, { path: '/live' }), live);
  const [status, text] = await get(`${url}/live/metrics`, 'right');
  expect(status).toBe(200);
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'tidings_connections 1',
      'tidings_channels 1',
      'tidings_replays_total 1',
      'tidings_log_lag_events 0',
      'tidings_refusals_total{reason="expired"} 0',
      'tidings_subscriber_lag_events{name="say \\"hi\\"\\n"} 1',
    ]),
  );
});
