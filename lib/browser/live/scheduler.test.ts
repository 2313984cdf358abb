import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { upTo } from '../../../test/instances.ts';
import { Scheduler } from './scheduler.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

const channel = {};

function setUp(work = () => {}) {
  const render = vi.fn(async () => (await work()) ?? 'shown');
  return { render, scheduler: new Scheduler({ turn: async () => () => {}, load: render, changed() {} }) };
}

test('many requests make one render, at once', async () => {
  const { scheduler, render } = setUp();
  for (let n = 0; n < 10; n++) scheduler.request();
  await vi.advanceTimersByTimeAsync(1);
  expect(render).toHaveBeenCalledTimes(1);
  await vi.runAllTimersAsync();
  expect(render).toHaveBeenCalledTimes(1);
});

test.each([10, 300, 1000, 1900])(
  'at one request every %i ms, each waits for at most the render under way',
  async (period) => {
    const starts = [];
    const { scheduler } = setUp(
      () => new Promise((end) => (starts.push(performance.now()), setTimeout(end, 250))),
    );
    const asked = [];
    for (const n of upTo(60)) {
      asked[n - 1] = performance.now();
      scheduler.request();
      await vi.advanceTimersByTimeAsync(period);
    }
    await vi.runAllTimersAsync();
    const waits = asked.map((at) => starts.find((start) => start >= at) - at);
    expect(waits.filter((wait) => !(wait <= 250 + 101))).toEqual([]);
  },
);

test('gives up on a channel whose every new ticket is refused, and tries once more after a change', async () => {
  const { scheduler, render } = setUp(() =>
    ['trying', 'stale'].forEach((state) => scheduler.note(channel, state)),
  );
  scheduler.note(channel, 'stale');
  await vi.runAllTimersAsync();
  expect([render.mock.calls.length, scheduler.gaveUpOn(channel)]).toEqual([5, true]);
  scheduler.retry();
  await vi.runAllTimersAsync();
  expect(render).toHaveBeenCalledTimes(6);
});

test('a load that throws has failed, and is tried again', async () => {
  const errors = vi.spyOn(console, 'error').mockImplementation(() => {});
  const { scheduler, render } = setUp(() => scheduler.note(channel, 'settled'));
  render.mockRejectedValueOnce(new Error('A fault'));
  scheduler.note(channel, 'stale');
  await vi.advanceTimersByTimeAsync(1);
  expect([scheduler.isFailing, errors.mock.calls.length]).toEqual([true, 1]);
  await vi.runAllTimersAsync();
  expect([scheduler.isFailing, render.mock.calls.length]).toEqual([false, 2]);
});

test('never gives up on data for which the server can make no ticket', async () => {
  const { scheduler, render } = setUp(() => scheduler.note(channel, 'ticketless'));
  scheduler.note(channel, 'ticketless');
  await vi.advanceTimersByTimeAsync(60_000);
  expect(render.mock.calls.length).toSatisfy((count) => count > 8 && count < 30);
});

test('never gives up on a channel that goes live in between', async () => {
  const { scheduler, render } = setUp(() => scheduler.note(channel, 'settled'));
  for (let n = 0; n < 20; n++) {
    scheduler.note(channel, 'stale');
    await vi.runAllTimersAsync();
  }
  expect(render).toHaveBeenCalledTimes(20);
});

test('goes on trying while the server is down, and spends no attempts on that', async () => {
  let up = false;
  const { scheduler, render } = setUp(() => (up ? 'shown' : 'failed'));
  scheduler.note(channel, 'stale');
  await vi.advanceTimersByTimeAsync(300_000);
  expect(render.mock.calls.length).toBeGreaterThan(30);
  expect(scheduler.isFailing).toBe(true);
  render.mockClear();
  up = true;
  await vi.runAllTimersAsync();
  expect([render.mock.calls.length, scheduler.isFailing]).toEqual([5, false]);
});

test('renders that keep coming out the same are slowed, to a bound, until one differs', async () => {
  const starts = [];
  const { scheduler } = setUp(() => {
    starts.push(performance.now());
    for (const state of ['settled', 'stale']) scheduler.note(channel, state);
    return starts.length === 8 ? 'shown' : 'same';
  });
  scheduler.note(channel, 'stale');
  await vi.advanceTimersByTimeAsync(10_000);
  const gaps = starts.slice(1, 9).map((start, index) => Math.round(start - starts[index]));
  expect(gaps).toEqual([100, 100, 500, 1000, 2000, 3000, 3000, 100]);
});

test('a change interrupts a render that only the sweep wanted, and waits for no gap', async () => {
  const outcomes = [];
  const render = (_, interrupted) =>
    new Promise((end) => {
      outcomes.push(performance.now());
      interrupted.addEventListener('abort', () => end('overtaken'));
    });
  const scheduler = new Scheduler({ turn: async () => () => {}, load: render, changed() {} });
  scheduler.sweep();
  await vi.advanceTimersByTimeAsync(1000);
  expect([outcomes.length, scheduler.behindSince]).toEqual([1, Infinity]);
  scheduler.note(channel, 'stale');
  await vi.advanceTimersByTimeAsync(1);
  expect(outcomes).toHaveLength(2);
});
