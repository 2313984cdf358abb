import { afterEach, beforeEach, expect, test } from 'vitest';
import { useDatabase } from '../../test/instances.ts';
import { insidesOf } from './create-pubsub.ts';
import { setRenderHook } from './render-hook.ts';

// What is expired, and when. That Next.js then serves what it should is tested in Chromium, under e2e/library.
const database = useDatabase();
const sql = (text) => database.pool.query(text);
let expired, context, endings;

beforeEach(async () => {
  await sql(`drop table if exists t, u cascade; create table t (id int primary key); create table u (id int primary key);
    create view v as select * from u`);
  expired = [];
  context = undefined;
  endings = [];
  setRenderHook({
    markDynamic() {},
    beforeServing() {},
    context: () => context,
    afterResponse: (work) => endings.push(work),
    expireTags: (tags) => expired.push(...tags) > 0,
  });
});
afterEach(() => setRenderHook(undefined));

async function setUp() {
  const pubsub = database.open({ tables: ['t', 'v'] });
  async function render() {
    const key = {};
    context = { key, request: key, kind: 'render', tags: () => [] };
    const { position } = await insidesOf(pubsub).pageTicket(`Page ${endings.length}`, () => ({ v: true }));
    return { position, end: endings.at(-1) };
  }
  await (await render()).end();
  return { pubsub, render };
}

const hasExpired = (tags) => tags.some((tag) => expired.includes(tag));

test('a server that starts expires every entry, and after that a write expires only its own', async () => {
  const { pubsub, render } = await setUp();
  const entries = [{ t: { id: 1 } }, { t: { id: 2 } }, { t: true }, { v: true }, undefined].map(
    pubsub.cacheTags,
  );
  expect(entries.every(hasExpired)).toBe(true);
  for (const [write, expected] of [
    ['insert into t values (1)', [true, false, true, false, true]],
    ['insert into u values (1)', [false, false, false, true, true]],
    ['truncate t', [true, true, true, false, true]],
  ]) {
    expired = [];
    await sql(write);
    await (await render()).end();
    expect(entries.map(hasExpired), write).toEqual(expected);
  }
});

test('an app that caches nothing expires nothing, until it first tags an entry', async () => {
  const { pubsub, render } = await setUp();
  expired = [];
  await sql('insert into t values (1)');
  await (await render()).end();
  expect(expired).toEqual([]);
  const tags = pubsub.cacheTags({ t: true });
  await render();
  expect(hasExpired(tags)).toBe(true);
});

test('a render that a change overlaps holds later tickets back, until it has ended and its entries are expired again', async () => {
  const { pubsub, render } = await setUp();
  const tags = pubsub.cacheTags({ t: true });
  const slow = await render();
  await sql('insert into t values (1)');
  expect((await render()).position).toBe(slow.position);
  expired = [];
  await slow.end();
  expect(hasExpired(tags)).toBe(true);
  expect((await render()).position).toBeGreaterThan(slow.position);
});
