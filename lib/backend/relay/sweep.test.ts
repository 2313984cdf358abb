import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Sweep } from './sweep.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'performance', 'Date'] }));
afterEach(() => vi.useRealTimers());

/** A sweep whose pages were all rendered at the position 1. `told` lists the ids that it has sent `stale` to. */
function setUp(sweepMs = 60_000) {
  const relay = { head: 1, hasCapacity: true };
  const sweep = new Sweep(
    { limits: { sweepMs }, diagnostics: { trace() {} } },
    { position: () => relay.head, reserveRender: () => relay.hasCapacity },
  );
  const told = [];
  function open(id, { ageMs = 0, when = 'always' } = {}) {
    const peer = { protocol: 2, pending: {}, send: () => told.push(id) };
    const page = { id, peer, position: 1, tracked: { sweep: when, madeAt: Date.now() - ageMs } };
    sweep.add(page);
    return page;
  }
  return { sweep, relay, told, open };
}

test('a page is told once it is `sweepMs` old, and again only after as long', () => {
  const { told, open } = setUp();
  open(1);
  vi.advanceTimersByTime(59_000);
  expect(told).toEqual([]);
  vi.advanceTimersByTime(59_000);
  expect(told).toEqual([1]);
  vi.advanceTimersByTime(5000);
  expect(told).toEqual([1, 1]);
});

test('a page that read only watched tables waits until something has been logged', () => {
  const { relay, told, open } = setUp();
  open(1, { when: 'after a write' });
  vi.advanceTimersByTime(600_000);
  expect(told).toEqual([]);
  relay.head++;
  vi.advanceTimersByTime(2000);
  expect(told).toEqual([1]);
});

test('due pages wait for spare capacity, and then go oldest first, without those that have closed', () => {
  const { sweep, relay, told, open } = setUp();
  relay.hasCapacity = false;
  open(1, { ageMs: 70_000 });
  open(2, { ageMs: 90_000 });
  const closing = open(3, { ageMs: 80_000 });
  vi.advanceTimersByTime(5000);
  expect(told).toEqual([]);
  sweep.delete(closing);
  relay.hasCapacity = true;
  vi.advanceTimersByTime(1000);
  expect(told).toEqual([2, 1]);
});

test('a `sweepMs` of 0 turns the sweep off', () => {
  const { told, open } = setUp(0);
  open(1);
  vi.advanceTimersByTime(600_000);
  expect(told).toEqual([]);
});
