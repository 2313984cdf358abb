import { describe, expect, test } from 'vitest';
import { ListView } from './list-view.ts';
import { merge } from './merge.ts';

const $live = { ticket: 't', channel: 'task:all', position: 10, resource: 'Task', key: ['id'] };
const task = (id, rank = id) => ({ id, rank });
const sort = (a, b) => a.rank - b.rank;

function recordsOf(...events) {
  const records = new Map();
  events.forEach(([source, data, position, resource = 'Task'], index) => {
    const id = `${resource}:${data.id}`;
    records.set(id, merge(records.get(id), { source, data, position: position ?? 11 + index }));
  });
  return records;
}

function view(ids, options, ...events) {
  const { items, needsRender } = new ListView({ $live, items: ids.map((id) => task(id)) }).current(
    recordsOf(...events),
    options,
  );
  return { ids: items.map(({ id }) => id), needsRender };
}

test('takes records in and out, new ones last unless sorted', () => {
  const events = [
    ['created', task(1)],
    ['left', { id: 3 }],
    ['updated', task(9)],
    ['deleted', task(4)],
  ];
  expect(view([2, 3, 4], {}, ...events).ids).toEqual([2, 1, 9]);
  expect(view([2, 3, 4], { sort }, ...events).ids).toEqual([1, 2, 9]);
});

test('ignores what the render already knew, another list’s props, and other resources', () => {
  expect(
    view([1], {}, ['created', task(2), 9], ['rendered', task(3), 20.5], ['created', task(4), 21, 'Tag']).ids,
  ).toEqual([1]);
});

test('a full page keeps its limit, and asks for more when an item leaves', () => {
  const page = { sort, limit: 3 };
  expect(view([2, 3, 4], page, ['created', task(1)])).toEqual({ ids: [1, 2, 3], needsRender: false });
  expect(view([2, 3, 4], page, ['created', task(1)], ['deleted', task(2)])).toEqual({
    ids: [1, 3, 4],
    needsRender: false,
  });
  expect(view([2, 3, 4], page, ['deleted', task(2)])).toEqual({ ids: [3, 4], needsRender: true });
});

test('a full page shows nothing from past its end, where it cannot know what lies between', () => {
  const page = { sort, limit: 2 };
  expect(view([1, 2], page, ['deleted', task(1)], ['updated', task(50)])).toEqual({
    ids: [2],
    needsRender: true,
  });
  expect(view([1, 2], page, ['updated', task(1, 50)])).toEqual({ ids: [2], needsRender: true });
});

test('a list that was loaded whole, or is only filtered, never asks for more', () => {
  expect(view([1, 2], { sort, limit: 3 }, ['deleted', task(1)], ['created', task(50)])).toEqual({
    ids: [2, 50],
    needsRender: false,
  });
  expect(view([1, 2], { limit: 2, filter: ({ id }) => id > 1 })).toEqual({ ids: [2], needsRender: false });
});

test('unchanged items, and an unchanged list, stay the same objects', () => {
  const items = [task(1), task(2)];
  const list = new ListView({ $live, items });
  const records = recordsOf(['updated', { id: 2, extra: true }]);
  const first = list.current(records, {}).items;
  expect(first[0]).toBe(items[0]);
  expect(first[1]).toEqual({ id: 2, rank: 2, extra: true });
  expect(list.current(new Map(records), { sort }).items).toBe(first);
});

describe('a later page of an offset query', () => {
  const lastPage = { sort, limit: 4 };

  test('does not take an edited row of an earlier page, and renders again', () => {
    expect(view([5, 6], lastPage, ['updated', task(1)])).toEqual({ ids: [5, 6], needsRender: true });
    expect(view([5, 6, 7, 8], lastPage, ['updated', task(1)])).toEqual({
      ids: [5, 6, 7, 8],
      needsRender: true,
    });
  });

  test.each([
    ['deleted', task(1)],
    ['created', task(0)],
  ])('renders again when a row before it is %s', (...event) => {
    expect(view([5, 6], lastPage, event).needsRender).toBe(true);
    expect(view([5, 6, 7, 8], { ...lastPage, offset: 4 }, event)).toEqual({
      ids: [5, 6, 7, 8],
      needsRender: true,
    });
  });

  test('needs no render for its own rows, and nor does a first page', () => {
    expect(view([5, 6], { ...lastPage, offset: 4 }, ['updated', task(6)], ['created', task(7)])).toEqual({
      ids: [5, 6, 7],
      needsRender: false,
    });
    expect(view([5, 6], { ...lastPage, offset: 0 }, ['created', task(1)])).toEqual({
      ids: [1, 5, 6],
      needsRender: false,
    });
  });
});
