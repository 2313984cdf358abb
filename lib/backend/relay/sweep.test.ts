import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Sweep } from './sweep.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'performance', 'Date'] }));
afterEach(() => vi.useRealTimers());

/** A sweep whose pages were all rendered at the position 1. `told` lists the ids that it has sent `stale` to. */
function setUp(sweepMs = 60_000) {
  const relay = { head: 1, hasCapacity: true };
  const notices = [];
  const sweep = new Sweep(
    {
      limits: { sweepMs },
      checks: { knows: () => false },
      diagnostics: { trace() {}, notice: (text) => notices.push(text) },
    },
    { ask() {} },
    { position: () => relay.head, reserveRender: () => relay.hasCapacity },
  );
  const told = [];
  function open(id, { ageMs = 0, when = 'always' } = {}) {
    const peer = { protocol: 2, pending: {}, send: () => told.push(id) };
    const page = {
      id,
      peer,
      page: '/route',
      position: 1,
      tracked: { sweep: when, madeAt: Date.now() - ageMs },
    };
    sweep.add(page);
    return page;
  }
  return { sweep, relay, told, notices, open };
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

test('of pages that read only watched tables, a sample is swept, though nothing is logged', () => {
  const { sweep, told, open } = setUp();
  for (let id = 1; id <= 50; id++) open(id, { when: 'after a write' });
  let reported = 0;
  for (let second = 0; second < 300; second++) {
    vi.advanceTimersByTime(1000);
    for (; reported < told.length; reported++) sweep.noteResult('/route', false);
  }
  // Three at first, and then one a minute.
  expect(told).toEqual([1, 2, 3, 4, 5, 6]);
});

test('a sample that changes names its route, and has all its pages swept', () => {
  const { sweep, told, notices, open } = setUp();
  for (const id of [1, 2, 3]) open(id, { when: 'after a write' });
  vi.advanceTimersByTime(62_000);
  expect(told).toEqual([1]);
  sweep.noteResult('/route', true);
  vi.advanceTimersByTime(2000);
  expect([told, notices]).toEqual([[1, 2, 3], [expect.stringMatching(/"\/route".*DataLoader/)]]);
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
