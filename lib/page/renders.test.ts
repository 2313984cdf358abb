import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Renders } from './renders.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

function setUp(ready = async () => true) {
  const render = vi.fn(async () => {});
  return { render, renders: new Renders({ ready, render, changed() {} }) };
}

test('many requests make one render', async () => {
  const { renders, render } = setUp();
  for (let n = 0; n < 10; n++) renders.request();
  await vi.runAllTimersAsync();
  expect(render).toHaveBeenCalledTimes(1);
});

test('gives up on a channel whose every new ticket is refused, and tries once more after a change', async () => {
  const { renders, render } = setUp();
  render.mockImplementation(async () => ['trying', 'stale'].forEach((state) => renders.note('a', state)));
  renders.note('a', 'stale');
  await vi.runAllTimersAsync();
  expect([render.mock.calls.length, renders.gaveUpOn('a')]).toEqual([5, true]);
  renders.retry();
  await vi.runAllTimersAsync();
  expect(render).toHaveBeenCalledTimes(6);
});

test('never gives up on a channel that goes live in between', async () => {
  const { renders, render } = setUp();
  render.mockImplementation(async () => renders.note('a', 'settled'));
  for (let n = 0; n < 20; n++) {
    renders.note('a', 'stale');
    await vi.runAllTimersAsync();
  }
  expect(render).toHaveBeenCalledTimes(20);
});

test('does not render while the server may be down, and spends no attempts on that', async () => {
  let up = false;
  const { renders, render } = setUp(async () => up);
  renders.note('a', 'stale');
  await vi.advanceTimersByTimeAsync(300_000);
  expect([render.mock.calls.length, renders.gaveUpOn('a')]).toEqual([0, false]);
  up = true;
  await vi.runAllTimersAsync();
  expect(render).toHaveBeenCalledTimes(5);
});
