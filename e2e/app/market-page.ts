import { expect, type Page } from '@playwright/test';
import { visit } from './steps.ts';

export async function openMarket(page: Page, commodity: string, scale: string, origin = '') {
  await visit(page, `${origin}/market`);
  await page.getByRole('radio', { name: commodity }).check();
  await page.getByRole('radio', { name: scale, exact: true }).check();
  await page.getByText('Show as a table').click();
  const [quantity, price] = [page.getByLabel('Quantity'), page.getByLabel('Price each')];
  return {
    quantity,
    price,
    /** Volume, average buy price and average sell price. */
    bucket: (index: number) => page.locator('tbody tr').nth(index).getByRole('cell'),
    bars: page.getByLabel('Volume by age').locator('.recharts-bar-rectangle path'),
    latest: page.getByRole('region', { name: 'Latest trades' }).getByRole('listitem'),
    async trade(side: string, howMany: string, each: string) {
      await quantity.fill(howMany);
      await price.fill(each);
      await page.getByRole('button', { name: side, exact: true }).click();
      await expect(page.getByRole('form', { name: 'Trade' })).toHaveAttribute('aria-busy', 'false');
    },
  };
}
