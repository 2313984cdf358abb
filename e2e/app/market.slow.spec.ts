import { drizzle } from 'drizzle-orm/node-postgres';
import { createPubSub } from 'tidings/server';
import { recordTrades } from '../../app/market/trades.ts';
import { expect, test } from './fixtures.ts';
import { openMarket } from './market-page.ts';
import { startTwoProcesses } from './two-processes.ts';

test('the figures are the same after a restart, and go on from there', async ({ page, server }) => {
  let market = await openMarket(page, 'Iron', '1 week');
  await page.getByRole('button', { name: 'Simulate history' }).click();
  await expect(market.bucket(35).last()).toHaveText(/\d/);
  const before = await page.locator('tbody td').allTextContents();

  await server.stop('SIGKILL');
  await server.start();
  market = await openMarket(page, 'Iron', '1 week');
  await expect(page.locator('tbody td')).toHaveText(before);

  // This trade makes the new process work every figure out again.
  await market.trade('Buy', '5', '9');
  await expect(page.locator('tbody td')).toHaveText([`${Number(before[0]) + 5}`, /\d/, ...before.slice(2)]);
});

test('the charts move on without trades, and another process takes the figures over', async ({ page }) => {
  const { first, second, databaseUrl, close } = await startTwoProcesses();
  const services = {
    db: drizzle(databaseUrl, { casing: 'snake_case' }),
    pubsub: createPubSub({ database: databaseUrl }),
  };
  try {
    const market = await openMarket(page, 'Gold', '1 minute', second.url);
    const at = new Date(Date.now() - 53_000);
    await recordTrades(services, 'player', [
      { commodity: 'gold', side: 'buy', quantity: 2, money: 8000, at },
    ]);
    await expect(market.bucket(0)).toHaveText(['2', '40.00', '–']);
    const barX = async () => Number(await market.bars.getAttribute('x'));
    const startX = await barX();

    await first.stop('SIGKILL');
    await expect(market.bucket(1)).toHaveText(['2', '40.00', '–'], { timeout: 30_000 });
    await expect.poll(barX).toBeLessThan(startX);

    await market.trade('Sell', '1', '39');
    await expect(market.bucket(0)).toHaveText(['1', '–', '39.00']);
  } finally {
    await Promise.all([services.pubsub.close(), services.db.$client.end()]);
    await close();
  }
});
