import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startServer } from '../../test/app-server.ts';
import { BILLING } from '../../test/lab-app.ts';
import { add, expect, test, visit } from './lab.ts';

// Next.js needs these itself, so each test renames what our code looks for, in a copy of the built lab.
for (const [what, name] of Object.entries({
  'its stores': /workUnitAsyncStorage(?=\?\.getStore)/g,
  'its caches': /(?<=\?\.)revalidateTag(?=&&)/g,
})) {
  test(`if Next.js changed ${what}, the server warns once and its pages stay live`, async ({
    page,
    lab,
    sql,
    customer,
  }) => {
    const cwd = `${lab.folder}-changed`;
    cpSync(lab.folder, cwd, { recursive: true, verbatimSymlinks: true });
    const chunks = join(cwd, '.next/server');
    for (const file of readdirSync(chunks, { recursive: true }).filter((each) => each.endsWith('.js'))) {
      const code = readFileSync(join(chunks, file), 'utf8');
      if (code.includes('tidings.nextState'))
        writeFileSync(join(chunks, file), code.replace(name, 'renamed'));
    }
    const server = await startServer({ cwd, env: { DATABASE_URL: lab.database, ...BILLING.env } });
    try {
      for (const [path, part, total] of [
        ['unstable', page.getByRole('heading'), '31'],
        ['team', page.getByLabel('Total'), '32'],
      ]) {
        await visit(page, `${server.url}/${path}/${customer}`);
        await sql(add(customer, 1));
        await expect(part).toHaveText(total);
      }
      expect(server.output().match(/\[tidings\].*has changed.*/g)).toEqual([
        expect.stringContaining(`has changed ${what}`),
      ]);
    } finally {
      await server.close();
      rmSync(cwd, { recursive: true });
    }
  });
}
