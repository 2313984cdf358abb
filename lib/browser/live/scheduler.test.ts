import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { upTo } from '../../../test/instances.ts';
import { Renders } from './scheduler.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

const channel = {};

function setUp(work = () => {}) {
  const render = vi.fn(async () => (await work()) ?? 'shown');
  return { render, renders: new Renders({ turn: async () => () => {}, render, changed() {} }) };
}

test('many requests make one render, at once', async () => {
  const { renders, render } = setUp();
  for (let n = 0; n < 10; n++) renders.request();
  await vi.advanceTimersByTimeAsync(1);
  expect(render).toHaveBeenCalledTimes(1);
  await vi.runAllTimersAsync();
  expect(render).toHaveBeenCalledTimes(1);
});

test.each([10, 300, 1000, 1900])(
  'at one request every %i ms, each waits for at most the render under way',
  async (period) => {
    const starts = [];
    const { renders } = setUp(
      () => new Promise((end) => (starts.push(performance.now()), setTimeout(end, 250))),
    );
    const asked = [];
    for (const n of upTo(60)) {
      asked[n - 1] = performance.now();
      renders.request();
      await vi.advanceTimersByTimeAsync(period);
    }
    await vi.runAllTimersAsync();
    const waits = asked.map((at) => starts.find((start) => start >= at) - at);
    expect(waits.filter((wait) => !(wait <= 250 + 101))).toEqual([]);
  },
);

test('gives up on a channel whose every new ticket is refused, and tries once more after a change', async () => {
  const { renders, render } = setUp(() =>
    ['trying', 'stale'].forEach((state) => renders.note(channel, state)),
  );
  renders.note(channel, 'stale');
  await vi.runAllTimersAsync();
  expect([render.mock.calls.length, renders.gaveUpOn(channel)]).toEqual([5, true]);
  renders.retry();
  await vi.runAllTimersAsync();
  expect(render).toHaveBeenCalledTimes(6);
});

test('never gives up on a channel that goes live in between', async () => {
  const { renders, render } = setUp(() => renders.note(channel, 'settled'));
  for (let n = 0; n < 20; n++) {
    renders.note(channel, 'stale');
    await vi.runAllTimersAsync();
  }
  expect(render).toHaveBeenCalledTimes(20);
});

test('goes on trying while the server is down, and spends no attempts on that', async () => {
  let up = false;
  const { renders, render } = setUp(() => (up ? 'shown' : 'failed'));
  renders.note(channel, 'stale');
  await vi.advanceTimersByTimeAsync(300_000);
  expect(render.mock.calls.length).toBeGreaterThan(30);
  expect(renders.failing).toBe(true);
  render.mockClear();
  up = true;
  await vi.runAllTimersAsync();
  expect([render.mock.calls.length, renders.failing]).toEqual([5, false]);
});

test('renders that keep coming out the same are slowed, to a bound, until one differs', async () => {
  const starts = [];
  const { renders } = setUp(() => {
    starts.push(performance.now());
    for (const state of ['settled', 'stale']) renders.note(channel, state);
    return starts.length === 8 ? 'shown' : 'same';
  });
  renders.note(channel, 'stale');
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
  const renders = new Renders({ turn: async () => () => {}, render, changed() {} });
  renders.sweep();
  await vi.advanceTimersByTimeAsync(1000);
  expect([outcomes.length, renders.behindSince]).toEqual([1, Infinity]);
  renders.note(channel, 'stale');
  await vi.advanceTimersByTimeAsync(1);
  expect(outcomes).toHaveLength(2);
});
