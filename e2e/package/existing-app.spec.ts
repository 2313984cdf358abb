import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { postgresProgram } from '../../scripts/postgres.js';
import { createDatabase } from '../../test/postgres.ts';
import { freePort, runProcess, startProcess, temporaryFolder } from '../../test/processes.ts';
import { atOurVersion, newApp, TROUBLE } from './new-app.ts';

const SCHEMA = `create table customers (id int primary key, name text);
  create table orders (id serial primary key, customer_id int references customers, amount int);
  insert into customers values (1, 'Ada'), (2, 'Zoë'); insert into orders (customer_id, amount) values (1, 10), (2, 20)`;

const linesOf = (text) => text.split('\n').filter(Boolean);

/** The oldest that has live pages. */
const OLDEST = 'next@16.0.0';

for (const [next, pnpm] of [
  [atOurVersion('next'), false],
  [OLDEST, true],
])
  test(`an app on ${next} that knows nothing of Tidings shows a psql write after 5 typed lines, with ${pnpm ? 'pnpm' : 'npm'}`, async ({
    page,
  }) => {
    test.setTimeout(600_000);
    const [packed, database] = [temporaryFolder(), await createDatabase()];
    const psql = (statement) =>
      runProcess(postgresProgram('psql'), [database, '-v', 'ON_ERROR_STOP=1', '-c', statement]);
    await psql(SCHEMA);
    await runProcess('npm', ['pack', '--pack-destination', packed]);
    const own = ['react', 'react-dom', 'postgres'].map(atOurVersion);
    const app = await newApp(join(packed, readdirSync(packed)[0]), {
      template: 'existing-app',
      others: [next, ...own],
      pnpm,
    });
    let server;
    try {
      app.write('.env', `POSTGRES_URL=${database}\n`);
      const before = app.read('app/page.js');
      app.write(
        'app/page.js',
        `import { pubsub } from './pubsub';\n${before.replace('export default ', '')}\nexport default pubsub.livePage(Orders);\n`,
      );
      const edited = linesOf(app.read('app/page.js')).filter((line) => !linesOf(before).includes(line));
      expect(['npm install tidings', 'npx tidings init', ...edited]).toHaveLength(5);

      for (const [flags, program, total] of [
        [[], 'tidings', 21],
        [['--route'], 'next', 22],
      ]) {
        expect(await app.run('tidings', 'init', ...flags)).not.toContain('One step is left');
        expect(await app.run('next', 'build')).not.toMatch(/warning/i);
        const port = await freePort();
        server = startProcess(join(app.folder, 'node_modules/.bin', program), ['start', '-p', `${port}`], {
          cwd: app.folder,
        });
        await server.printed(/ready/i);
        await page.goto(`http://localhost:${port}/?q=zo`);
        await waitForLive(page);
        await page.evaluate(() => void (window.neverReloaded = true));
        await psql('insert into orders (customer_id, amount) values (1, 1), (2, 1)');
        await expect(page.getByRole('listitem')).toHaveText([`Zoë: ${total}`]);
        expect(await page.evaluate(() => window.neverReloaded)).toBe(true);
        expect(await app.run('tidings', 'doctor')).toContain('as Tidings expects');
        // The oldest does not tell when a request began, and the server says once what it does instead.
        const troubles = linesOf(server.output()).filter((line) => TROUBLE.test(line));
        expect(troubles).toEqual(
          next === OLDEST ? [expect.stringContaining('at which a request began')] : [],
        );
        await server.stop();
      }
      expect(readdirSync(app.folder)).not.toContain('.data');
    } finally {
      await server?.stop();
      app.remove();
      rmSync(packed, { recursive: true, force: true });
    }
  });
