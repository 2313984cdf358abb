import { eq } from 'drizzle-orm';
import { expectBroadcast, expectNoBroadcast } from 'tidings/testing';
import { afterAll, afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createTestServices } from '../test-services';
import { scales } from './catalog';
import { CLOCK, tick } from './clock';
import { startFigures } from './figures';
import { Figures, Trade } from './resources';
import { figures, trades } from './schema';
import { recordTrades } from './trades';

const services = await createTestServices();
const { db, pubsub } = services;
afterAll(() => pubsub.close());

let stop;
beforeEach(async () => {
  await db.delete(trades);
  await db.delete(figures);
  stop = await startFigures(services);
});
afterEach(() => {
  vi.useRealTimers();
  stop();
});

const wood = (quantity, price, ageMs = 0) => ({
  commodity: 'wood',
  side: 'buy',
  quantity,
  money: quantity * price,
  at: new Date(Date.now() - ageMs),
});
const record = (...values) => recordTrades(services, 'player', values);

/** Wood's stored figures, once the subscriber has handled everything so far. */
async function settled() {
  await expect.poll(() => pubsub.subscribers.list()).toMatchObject([{ lag: 0, failures: 0 }]);
  return (await db.select().from(figures).where(eq(figures.id, 'wood')))[0].series;
}

async function restart() {
  stop();
  stop = await startFigures(services);
}

test("a trade's broadcast is answered with its commodity's figures, at every scale", async () => {
  const { data } = await expectBroadcast(pubsub, Figures({ id: 'wood' }), 'updated', () =>
    pubsub.broadcast(Trade({ id: -1, ...wood(10, 150) }), 'created'),
  );
  expect(Object.values(data.series).map(({ overall }) => overall)).toEqual(
    Array(5).fill({ volume: 10, buy: 150, sell: null }),
  );
});

test('a batch of trades changes the figures once', async () => {
  await record(...Array.from({ length: 30 }, (_, n) => wood(1, 100, (n + 0.5) * 60_000)));
  expect((await settled()).minute.overall.volume).toBe(30);
  expect(await db.select().from(figures).where(eq(figures.id, 'wood'))).toMatchObject([{ version: 2 }]);
});

test('the figures are the same after a restart', async () => {
  await record(wood(10, 150), wood(5, 300, 20 * 60_000), wood(1, 90, 30 * scales.week.bucketMs));
  const before = await settled();
  expect(before.week.overall.volume).toBe(16);

  await restart();
  await tick(services);
  expect(await settled()).toEqual(before);
});

test('a redelivered trade counts once, before a restart and after it', async () => {
  await record(wood(10, 150));
  const rows = await db.select().from(trades);
  await pubsub.broadcast(Trade(rows), 'created');
  expect((await settled()).minute.overall.volume).toBe(10);

  await restart();
  await pubsub.broadcast(Trade(rows), 'created');
  expect((await settled()).minute.overall.volume).toBe(10);
});

test('trades made while the subscriber was down are counted', async () => {
  stop();
  await record(wood(1, 100), wood(3, 200));
  stop = await startFigures(services);
  expect((await settled()).minute.overall).toEqual({ volume: 4, buy: 175, sell: null });
});

test('a subscriber that comes back from another process counts what was handled there', async () => {
  await record(wood(1, 100));
  await settled();
  // What the other process leaves behind: a trade whose event is spent, and a newer version.
  await db.insert(trades).values(wood(10, 100));
  await db.update(figures).set({ version: 50 });

  await record(wood(100, 100));
  expect((await settled()).minute.overall.volume).toBe(111);
});

test('as time passes without trades, a tick moves the figures on', async () => {
  await record(wood(10, 150));
  await settled();
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * 60_000, shouldAdvanceTime: true });
  const { data } = await expectBroadcast(pubsub, Figures({ id: 'wood' }), 'updated', () => tick(services));
  expect(data.series.minute.buy.slice(0, 3)).toEqual([null, null, 150]);
});

test('a tick that moves nothing publishes no figures', async () => {
  await record(wood(10, 150));
  await settled();
  await expectNoBroadcast(pubsub, Figures.topic('all'), () => tick(services).then(settled));
});

test('trades older than every chart are deleted, and an empty market does not tick', async () => {
  await record(wood(10, 150, 36 * scales.week.bucketMs));
  await settled();
  expect(await db.$count(trades)).toBe(0);
  await expectNoBroadcast(pubsub, CLOCK, () => tick(services));
});

test('trades past the limit are refused whole', async () => {
  const outcome = await record(...Array(601).fill(wood(1, 100)));
  expect(outcome).toEqual({ ok: false, error: expect.stringContaining('600 player trades a minute') });
  expect(await db.$count(trades)).toBe(0);
});
