import { expect, test } from 'vitest';
import { BoundedMap } from './maps.ts';

test('a full map pushes out the entry that was set or touched longest ago', () => {
  const map = new BoundedMap(3).set('a', 1).set('b', 2).set('c', 3);
  map.set('a', 4);
  expect(map.touch('b')).toBe(2);
  map.set('d', 5);
  expect(Object.fromEntries(map)).toEqual({ a: 4, b: 2, d: 5 });
});
