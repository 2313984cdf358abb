import { rmSync } from 'node:fs';
import { expect, test } from '@playwright/test';
import { startServer } from '../../test/app-server.ts';
import { temporaryFolder } from '../../test/processes.ts';
import { STORED } from '../../test/stored/unpack.ts';
import { editPost, heading, listedTitles, signIn, visit } from './steps.ts';

for (const { name, unpack, account, path } of STORED) {
  test(`the app opens the data of ${name} whole`, async ({ browser }) => {
    const folder = temporaryFolder();
    unpack(folder);
    const server = await startServer({ env: { TIDINGS_DATA_DIR: folder } });
    const open = () => browser.newPage({ baseURL: server.url });
    const [writer, reader] = [await open(), await open()];
    try {
      await visit(reader, path);
      await expect(heading(reader)).toHaveText('Café notes ☕');
      await expect(reader.getByText('Kept whole.')).toBeVisible();
      await expect(reader.getByText('A stored comment')).toBeVisible();

      await signIn(writer, account);
      await visit(writer, '/posts/drafts');
      await expect(listedTitles(writer)).toHaveText(['A stored draft']);
      await editPost(writer, path, { title: 'Still live' });
      await expect(heading(reader)).toHaveText('Still live');

      await visit(reader, '/market');
      await expect(reader.getByRole('region', { name: 'Latest trades' })).toContainText('30 wood at 1.50');

      await visit(reader, '/door');
      const lights = reader.getByRole('region', { name: 'Lights', exact: true }).getByRole('status');
      // They were stored broken and green, one event behind, and mend themselves when that is ten minutes old.
      const breaker = reader.getByRole('switch', { name: 'Break the lights' });
      if (await breaker.isChecked()) await breaker.click();
      await expect(lights).toHaveText('RedUp to date');
    } finally {
      await Promise.all([writer.close(), reader.close(), server.close()]);
      rmSync(folder, { recursive: true });
    }
  });
}
