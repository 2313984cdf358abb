import { expect, test } from 'vitest';
import { newApp } from '../../../test/apps.ts';
import { upTo } from '../../../test/instances.ts';
import { rawSocket, startRelay } from '../../../test/relays.ts';
import { TEAMS } from '../../../test/tracked-pages.ts';

test('the metrics count a route’s loads, and the log names the query behind many needless ones', async () => {
  const { pubsub, request, pool, sql, logged } = await newApp(TEAMS);
  const { url } = await startRelay(pubsub, { metricsToken: 'token' });
  const socket = await rawSocket(url, { auth: { protocol: 2 } });
  const { ticket } = await request(
    () => pool.query("select random() from tasks where title = 'secret'"),
    '/search',
  );
  socket.emit(
    'follow',
    upTo(60).map((id) => ({ id, ticket: ticket.ticket, reports: true })),
  );
  await socket.emit('sync', 1).next('synced');
  await sql("update tasks set title = 'a'");
  await socket.emit('sync', 2).next('synced');
  expect(logged()).toEqual([]);

  // Neither a second report nor one of a load that was never asked for counts.
  socket.emit(
    'loaded',
    [...upTo(60), 1, 999].map((load) => [load, load <= 6]),
  );
  await socket.emit('sync', 3).next('synced');
  const metrics = await (
    await fetch(`${url}/_tidings/metrics`, { headers: { authorization: 'Bearer token' } })
  ).text();
  expect(metrics.split('\n')).toEqual(
    expect.arrayContaining([
      'tidings_stale_total{cause="write"} 60',
      'tidings_renders_total{route="/search"} 60',
      'tidings_unchanged_renders_total{route="/search"} 54',
      'tidings_unchanged_render_ratio{route="/search"} 0.9',
      'tidings_whole_table_subscriptions{route="/search"} 60',
    ]),
  );
  expect(logged()).toEqual([
    expect.stringMatching(/"\/search" was loaded again 56 times.*"tasks": \["title"\].*where title = \?/),
  ]);
});
