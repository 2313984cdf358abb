import { expect, push, visit } from './lab.ts';

export const testReturnToChannel = (test) =>
  test("the app's query is refetched on a return by a link, after events that no ticket covered", async ({
    page,
    lab,
    id,
  }) => {
    const answer = page.locator('output').filter({ visible: true });
    await visit(page, `/channel/${id}`);
    await expect(answer).toHaveText('none');
    await push(page, '/');
    await page.evaluate(() => void (window.answer = 'changed meanwhile'));
    await lab.say(id, 'missed');
    await push(page, `/channel/${id}`);
    await expect(answer).toHaveText('changed meanwhile');
  });
