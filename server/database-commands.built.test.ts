import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expectOneLine, project, tidings } from '../test/cli.ts';
import { createDatabase, queryOnce } from '../test/postgres.ts';
import { root as ourRoot } from '../test/processes.ts';

const TABLE = 'create table invoices (id int primary key)';
const OBJECTS = `select tgname as name from pg_trigger union select proname from pg_proc union select relname from pg_class
  union select nspname from pg_namespace order by 1`;

async function setUp() {
  const files = {
    'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
    'src/tables.ts': "export const tables: string[] = ['invoices'];",
    'src/app/pubsub.ts': `import 'server-only';
      import { createPubSub } from 'tidings/server';
      import { tables } from '@/tables';
      export const pubsub = createPubSub({ tables });`,
  };
  const [cwd, url] = [project(files, { inside: true }), await createDatabase()];
  return {
    url,
    sql: (text) => queryOnce(url, text),
    run: (...args) => tidings(args, { cwd, env: { DATABASE_URL: url } }),
  };
}

test('sql sets up an empty database, doctor says what is wrong, and uninstall leaves it as it was', async () => {
  const { sql, run } = await setUp();
  expectOneLine(await run('sql'), /The table invoices does not exist/);
  await sql(`${TABLE}; create function tidings_of_mine() returns trigger language plpgsql as 'begin return null; end';
    create trigger tidings_of_mine after insert on invoices execute function tidings_of_mine()`);
  const before = await sql(OBJECTS);
  expect(await run('doctor')).toEqual({
    code: 0,
    output: expect.stringMatching(
      /ok +The first start will make the schema.*\nok +public.invoices will be watched/,
    ),
  });
  const { output: script } = await run('sql');
  expect(await sql(OBJECTS)).toEqual(before);

  const shadow = await createDatabase();
  await queryOnce(shadow, `${TABLE}; ${script} ${script} insert into invoices values (1)`);
  expect(await queryOnce(shadow, 'select body from tidings.changes')).toEqual([
    { body: '{"o":"INSERT","c":["id"],"r":[["1"]]}' },
  ]);

  await sql(script);
  expect(await run('doctor')).toEqual({
    code: 0,
    output: expect.stringContaining('ok   public.invoices is watched.'),
  });
  const [{ routine }] = await sql(
    `select oid::regprocedure::text as routine from pg_proc where prosrc ~ '-- Tidings '`,
  );
  await sql(`alter function ${routine} owner to pg_monitor`);
  expect((await run('doctor')).output).toMatch(
    /FIX +The triggers that run as pg_monitor may not store changes/,
  );
  await sql('alter table invoices disable trigger all');
  expect(await run('doctor')).toEqual({
    code: 1,
    output: expect.stringContaining('FIX  Triggers on public.invoices are missing or disabled.'),
  });

  expect((await run('uninstall', '--name', 'another')).output).toContain('Removed 0 triggers');
  await sql('create view mine as select * from tidings.log');
  expectOneLine(await run('uninstall'), /view mine depends on table tidings\.log/);
  await sql('drop view mine');
  expect(await run('uninstall')).toMatchObject({ code: 0 });
  expect(await sql(OBJECTS)).toEqual(before);
});

test('doctor names a database that it cannot reach', async () => {
  const { url } = await setUp();
  const { code, output } = await tidings(['doctor'], { env: { DATABASE_URL: `${url}_gone` } });
  expect([code, output]).toEqual([
    1,
    expect.stringMatching(/FIX +Could not use the database at 127\.0\.0\.1.*does not exist/),
  ]);
});

test('in a monorepo, doctor passes once what init has printed is done, and while the relay will really start', async () => {
  const url = await createDatabase();
  await queryOnce(url, TABLE);
  const client =
    "import pg from 'pg';\nexport const db = new pg.Pool({ connectionString: process.env.SHOP_DB_URL });";
  const root = project(
    {
      'package.json': '{ "workspaces": ["apps/*", "packages/*"] }',
      '.env': `SHOP_DB_URL=${url}`,
      'packages/db/package.json': '{ "name": "@shop/db" }',
      'packages/db/index.ts': client,
      'apps/web/package.json': '{ "dependencies": { "next": "16", "@shop/db": "*" } }',
      'apps/web/app/layout.js': '',
    },
    { inside: true },
  );
  mkdirSync(join(root, 'node_modules'));
  symlinkSync(ourRoot, join(root, 'node_modules/tidings'));
  const run = (...args) => tidings(args, { cwd: join(root, 'apps/web') });
  const write = (path, text) => writeFileSync(join(root, path), text);
  expect((await run('init')).output).toMatch(
    /made in \.\.\/\.\.\/packages\/db\/index\.ts[^]*createPubSub\(\)\.track[^]*the one in SHOP_DB_URL/,
  );
  expect(await run('doctor')).toEqual({
    code: 1,
    output: expect.stringContaining('FIX  No database client is tracked'),
  });

  write(
    'packages/db/index.ts',
    `import { createPubSub } from 'tidings/server';\n${client.replace(/new pg.*(?=;)/, 'createPubSub().track($&)')}`,
  );
  expect(await run('doctor')).toEqual({
    code: 0,
    output: expect.stringMatching(
      /by "tidings start"[^]*a pg Pool, is on the database that Tidings watches[^]*Reached the database at/,
    ),
  });
  write('apps/web/next.config.js', "module.exports = { output: 'standalone' };");
  expect(await run('doctor')).toEqual({
    code: 1,
    output: expect.stringContaining('FIX  Nothing serves the relay'),
  });
});
