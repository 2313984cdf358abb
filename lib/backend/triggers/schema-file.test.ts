import { expect, test } from 'vitest';
import { createDatabase, queryOnce } from '../../../test/postgres.ts';
import { missingObjects } from '../log/schema/mend.ts';
import { setupSql } from './setup-sql.ts';
import { matchTables } from './watched-tables.ts';

const SAMPLE = 'create table invoices (id int primary key, parent_id int references invoices);';

// After a change: npx vitest run lib/backend/triggers/schema-file.test.ts --update
test('schema.sql is what Tidings installs, and its sample works', async () => {
  const url = await createDatabase();
  const query = (sql, params?) => queryOnce(url, sql, params);
  await query(SAMPLE);
  const matches = await matchTables(query, 'default', [{ name: 'invoices', columns: [], path: ['public'] }]);
  const [schema, triggers] = setupSql('default', matches).split(/(?<=^end \$schema\$;\n)/m);
  await expect(
    [
      '-- All that Tidings installs; docs/database.md explains it. This file is generated, and safe to run again.',
      schema,
      `/* A sample, which this file does not run: what watching one table adds. "tidings sql" prints it for yours.\n\n${SAMPLE}`,
      `${triggers}*/\n`,
    ].join('\n'),
  ).toMatchFileSnapshot('../../../schema.sql');

  await query(`${schema} ${triggers} insert into invoices values (1)`);
  expect(await missingObjects(query)).toMatchObject({ needed: [], deferrable: [] });
  expect(await query('select body from tidings.changes')).toEqual([
    { body: '{"o":"INSERT","c":["id","parent_id"],"r":[["1",""]]}' },
  ]);
});
