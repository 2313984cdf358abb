import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { upTo } from '../../../test/instances.ts';
import { RenderWindow } from './render-window.ts';
import { RenderQueue } from './render-queue.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

function crowd(size, host = {}) {
  const turns = new RenderQueue({ poller: { healthy: true }, renderBudget() {}, ...host });
  const going = [];
  const peers = upTo(size).map((n) => ({ send: () => going.push(n), pending: { renders: 1 } }));
  for (const peer of peers) turns.ask(peer, 1);
  return { turns, peers, going };
}

test('a few go at once, and each that is done or gone makes way for the next in line', async () => {
  const { turns, peers, going } = crowd(1000);
  expect(going).toEqual(upTo(4));
  turns.done(peers[0], 1);
  expect(going).toEqual(upTo(5));
  turns.forget(peers[5]);
  turns.done(peers[1], 1);
  expect(going).toEqual([...upTo(5), 7]);
});

test('sockets with no stale ticket, and the sweep, take no place in the queue', () => {
  const { turns, going } = crowd(0);
  const ask = (name, pending) => turns.ask({ send: () => going.push(name), pending }, 1);
  for (const n of upTo(1000)) ask(-n, { renders: 0 });
  expect(turns.reserveForSweep()).toBe(true);
  for (const name of ['sweep', 'sweep']) ask(name, { renders: 0, sweep: true });
  expect(turns.reserveForSweep()).toBe(false);
  for (const n of upTo(5)) ask(n, { renders: 1 });
  expect(going.slice(1000)).toEqual(['sweep', 'sweep', 1, 2, 3, 4]);
});

test('pages that never say they are done hold up nobody for good', async () => {
  const { going } = crowd(1000);
  await vi.runAllTimersAsync();
  expect(going).toEqual(upTo(1000));
});

test('a fixed budget is that many a second', async () => {
  const { going } = crowd(1000, { renderBudget: () => 40 });
  await vi.advanceTimersByTimeAsync(10_000);
  expect(going.length).toBeGreaterThanOrEqual(400);
  expect(going.length).toBeLessThanOrEqual(404);
});

test('the sweep gets half of a fixed budget', () => {
  const { turns } = crowd(0, { renderBudget: () => 10 });
  let reserved = 0;
  for (let ms = 0; ms < 10_000; ms += 20) {
    if (turns.reserveForSweep()) reserved++;
    vi.advanceTimersByTime(20);
  }
  expect(reserved).toBe(50);
});

test('nobody goes while the database is down', async () => {
  const poller = { healthy: false };
  const { going } = crowd(2, { poller });
  await vi.advanceTimersByTimeAsync(1000);
  expect(going).toEqual([]);
  poller.healthy = true;
  await vi.runAllTimersAsync();
  expect(going).toEqual([1, 2]);
});

test.each([
  ['this process lags', (window) => window.adjust(60, window.size)],
  ['renders queue elsewhere', (window) => (window.recordRender(900), window.adjust(0, window.size))],
])('the window grows while that is free, and shrinks when %s', (_, strain) => {
  const window = new RenderWindow();
  window.recordRender(200);
  for (let n = 0; n < 30; n++) window.adjust(0, window.size);
  const grown = window.size;
  expect(grown).toBeGreaterThan(50);
  for (let n = 0; n < 5; n++) strain(window);
  expect(window.size).toBeLessThan(grown / 2);
});
