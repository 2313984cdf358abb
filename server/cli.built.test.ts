import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { lockFolder } from '../lib/backend/database/embedded-lock.ts';
import { expectOneLine, project, tidings } from '../test/cli.ts';
import { createDatabase } from '../test/postgres.ts';
import { freePort, root, startProcess } from '../test/processes.ts';

test('--help and --version', async () => {
  expect(await tidings(['start', '--help'])).toEqual({
    code: 0,
    output: expect.stringMatching(/^Usage: tidings/),
  });
  expect(await tidings(['--version'])).toEqual({
    code: 0,
    output: `${JSON.parse(readFileSync(join(root, 'package.json'))).version}\n`,
  });
});

test.each([
  [['start', '--prot', '1'], /no option --prot\. Did you mean --port\?/],
  [['strat'], /no command "strat"\. Did you mean start\?/],
  [['dev', '--webpack', '--turbo'], /one of --webpack and --turbopack/],
  [['start', '--port'], /--port needs a value/],
  [['start', '--port', 'http'], /--port must be a number/],
])('%j is a usage error', async (args, pattern) => expectOneLine(await tidings(args), pattern, 2));

describe('a start that cannot work is one line', () => {
  test('a busy port', async () => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close());
    const { port } = server.address();
    expectOneLine(
      await tidings(['start', '-H', '127.0.0.1'], { env: { PORT: ` ${port} ` } }),
      `Port ${port} is in use`,
    );
  });

  test('an unreachable database, named without its password', async () => {
    const address = `127.0.0.1:${await freePort()}/app`;
    const result = await tidings(['start', '-p', '0'], {
      env: { DATABASE_URL: `postgres://me:hunter2@${address}` },
    });
    expectOneLine(result, `The database at ${address} cannot be used`);
    expect(result.output).not.toContain('hunter2');
  });

  test('a data folder in use', async () => {
    const folder = project();
    onTestFinished(await lockFolder(folder));
    expectOneLine(
      await tidings(['start', '-p', '0'], { env: { TIDINGS_DATA_DIR: folder } }),
      `${folder} is in use by process ${process.pid}`,
    );
  });

  test('a relay with no database to share', async () =>
    expectOneLine(await tidings(['relay']), /needs DATABASE_URL/));
});

test('a start after a failed build says to build', async () => {
  const cwd = project({ 'package.json': '{}', 'app/page.js': '', '.next/BUILD_ID': 'x' }, { inside: true });
  const env = { DATABASE_URL: await createDatabase() };
  expect(await tidings(['start', '-p', '0'], { cwd, env })).toEqual({
    code: 1,
    output: expect.stringContaining('Run "next build" first'),
  });
});

test('a server that waits for its database is alive and not ready', async () => {
  const silent = createServer((socket) => socket.on('error', () => {})).listen(0, '127.0.0.1');
  await once(silent, 'listening');
  const port = await freePort();
  const child = startProcess(process.execPath, [join(root, 'dist/server/cli.js'), 'relay', '-p', `${port}`], {
    env: { DATABASE_URL: `postgres://me@127.0.0.1:${silent.address().port}/app` },
  });
  onTestFinished(() => child.stop('SIGKILL').then(() => void silent.close()));
  await once(silent, 'connection');
  const probe = async (name) => {
    const response = await fetch(`http://127.0.0.1:${port}/_tidings/${name}`);
    return `${response.status} ${await response.text()}`;
  };
  expect([await probe('alive'), await probe('ready')]).toEqual(['200 alive\n', '503 starting\n']);
});

test('SIGTERM during start-up lets it finish, answers the request that waited, and exits with 0', async () => {
  const [url, port] = [await createDatabase(), await freePort()];
  const blocker = new pg.Client(url);
  await blocker.connect();
  await blocker.query(`select pg_advisory_lock(hashtext('tidings.migrate'))`);
  const child = startProcess(process.execPath, [join(root, 'dist/server/cli.js'), 'relay', '-p', `${port}`], {
    env: { DATABASE_URL: url },
  });
  await expect
    .poll(
      async () =>
        (
          await blocker.query(
            'select from pg_stat_activity where pg_backend_pid() = any(pg_blocking_pids(pid))',
          )
        ).rowCount,
    )
    .toBe(1);
  const waiting = request(`http://127.0.0.1:${port}/page`, {
    method: 'POST',
    headers: { expect: '100-continue' },
  });
  await once(waiting, 'continue');
  const [answered, exited] = [once(waiting.end(), 'response'), child.stop()];
  await blocker.end();
  expect([(await answered)[0].resume().statusCode, await exited, child.output()]).toEqual([404, 0, '']);
});

describe('init', () => {
  const manifest = (scripts) => JSON.stringify({ scripts }, null, 4).replaceAll('\n', '\r\n');

  const LAYOUT =
    "// Mine\r\nimport './a.css';\r\nexport default ({ children }) => <html><body><main>{children}</main></body></html>;";

  const CLIENT =
    "// new Pool()\r\nimport { Pool } from 'pg';\r\nexport const db = drizzle(new Pool({ host: f(')') }));";

  test('prepares a project, shows what it changed, and a second run changes nothing', async () => {
    const cwd = project({
      'package.json': manifest({
        dev: 'next dev --turbopack -p 4000',
        build: 'next build',
        start: 'next start',
      }),
      'tsconfig.json': '{}',
      'src/app/(shop)/layout.tsx': LAYOUT,
      '.gitignore': 'node_modules',
      'src/db/index.ts': CLIENT,
      'src/db/seed.ts': CLIENT,
      'drizzle.config.ts': "export default defineConfig({\n  dialect: 'postgresql',\n});",
    });
    const files = () =>
      [
        'package.json',
        '.gitignore',
        'src/app/(shop)/layout.tsx',
        'src/db/index.ts',
        'src/db/seed.ts',
        'drizzle.config.ts',
        'src/app/pubsub.ts',
      ].map((name) => readFileSync(join(cwd, name), 'utf8'));
    expect((await tidings(['init'], { cwd })).output).toMatch(
      /Created {2}src\/app\/pubsub\.ts[^]*Changed {2}src\/db\/index\.ts\n +\+ import/,
    );
    const first = files();
    expect(first.slice(0, 6)).toEqual([
      `${manifest({ dev: 'tidings dev --turbopack -p 4000', build: 'next build', start: 'tidings start' })}\r\n`,
      'node_modules\n.data/\n',
      LAYOUT,
      CLIENT.replace('import', "import { pubsub } from '../app/pubsub';\r\nimport").replace(
        /new Pool.*(?=\);)/,
        'pubsub.track($&)',
      ),
      CLIENT,
      "export default defineConfig({\n  schemaFilter: ['public'],\n  dialect: 'postgresql',\n});",
    ]);
    expect((await tidings(['init'], { cwd })).output).not.toMatch(/Created|Changed|Added/);
    expect(files()).toEqual(first);
  });

  test('--route keeps the scripts, and the database is found where it is named', async () => {
    const scripts = manifest({ dev: 'next dev' });
    const cwd = project({
      'package.json': scripts,
      'app/layout.js': 'export default Other;',
      '.env.local': '# DATABASE_URL=x\r\nPOSTGRES_URL="postgres://me:hunter2@db/app"',
    });
    const { output } = await tidings(['init', '--route', '--tables', 'invoices, "Customer"'], { cwd });
    expect(output).toMatch(/One step is left\. Where you make[^]*pubsub\.track[^]*the one in POSTGRES_URL/);
    expect((await tidings(['init'], { cwd })).output).not.toMatch(/Created|Changed|Added/);
    const read = (name) => readFileSync(join(cwd, name), 'utf8');
    expect(read('package.json')).toBe(scripts);
    expect(read('app/pubsub.js')).toMatch(/route: '\/api\/tidings',[^]*tables: \['invoices', '"Customer"'\]/);
    expect(read('app/api/tidings/[[...path]]/route.js')).toContain("from '../../../pubsub'");
  });

  test.each([
    ['  cacheComponents: true,', true],
    ['  // cacheComponents: true,', false],
  ])('with %j in the config, asks for a loading file: %s', async (line, asks) => {
    const config = `export default {\n${line}\n};`;
    const cwd = project({ 'package.json': manifest({}), 'app/layout.js': LAYOUT, 'next.config.ts': config });
    expect((await tidings(['init'], { cwd })).output.includes('needs a loading file')).toBe(asks);
  });

  test('makes tRPC, a QueryClient and an SWRConfig live on the Pages Router, and says what it cannot edit', async () => {
    const files = {
      'src/pages/api/trpc/[trpc].ts': 'export default createNextApiHandler({ router: f(")") });',
      'src/server/trpc.ts':
        'const t = initTRPC.create(); // t.procedure\nexport const open = t.procedure, shut = t.procedure.use(auth);',
      'src/pages/_app.tsx':
        'const queryClient = new QueryClient();\nconst c = make({ links: [httpBatchLink({ url })] });\n<SWRConfig value={{ fetcher }} />',
      'src/other-client.ts': 'make({ links: [httpLink({ url })] });',
    };
    const cwd = project({ 'package.json': manifest({}), 'tsconfig.json': '{}', ...files });
    const read = () => Object.keys(files).map((name) => readFileSync(join(cwd, name), 'utf8'));
    const { output } = await tidings(['init', '--route'], { cwd });
    expect(output).toMatch(
      /Created {2}src\/app\/api\/tidings[^]*One step is left\. In src\/other-client\.ts, put liveLink/,
    );
    expect(output).not.toContain('livePage');
    const edited = read();
    expect(edited).toEqual([
      `import { pubsub } from '../../../pubsub';\nexport default pubsub.liveRoute(createNextApiHandler({ router: f(")") }));`,
      "import { pubsub } from '../pubsub';\nconst t = initTRPC.create(); // t.procedure\n" +
        'export const open = t.procedure.use(pubsub.liveProcedure), shut = t.procedure.use(pubsub.liveProcedure).use(auth);',
      "import { liveSWR } from 'tidings/swr';\nimport { liveLink } from 'tidings/trpc';\nimport { liveQueries } from 'tidings/query';\n" +
        'const queryClient = liveQueries(new QueryClient());\nconst c = make({ links: [liveLink(queryClient), httpBatchLink({ url })] });\n' +
        '<SWRConfig value={{ use: [liveSWR], fetcher }} />',
      files['src/other-client.ts'],
    ]);
    expect((await tidings(['init'], { cwd })).output).not.toMatch(/Created|Changed|Added/);
    expect(read()).toEqual(edited);
  });

  test('a standalone app gets the route handler, and --route puts the scripts back', async () => {
    const files = {
      'package.json': manifest({ dev: 'next dev -p 4000', start: 'next start' }),
      'app/layout.js': LAYOUT,
    };
    const standalone = project({ ...files, 'next.config.js': "module.exports = { output: 'standalone' };" });
    expect((await tidings(['init'], { cwd: standalone })).output).toMatch(
      /since output: 'standalone'[^]*Created {2}app\/api\/tidings/,
    );
    const cwd = project(files);
    for (const flags of [[], ['--route']]) await tidings(['init', ...flags], { cwd });
    for (const folder of [standalone, cwd])
      expect(readFileSync(join(folder, 'package.json'), 'utf8').trim()).toBe(files['package.json']);
  });

  test("overwrites neither a file nor a script of the project's own", async () => {
    const cwd = project({ 'package.json': manifest({ start: 'node server.js' }), 'app/pubsub.js': 'mine' });
    expect((await tidings(['init'], { cwd })).output).toMatch(
      /Left +the "start" script[^]*Kept +app\/pubsub\.js/,
    );
    expect(readFileSync(join(cwd, 'app/pubsub.js'), 'utf8')).toBe('mine');
    expect(readFileSync(join(cwd, 'package.json'), 'utf8')).toContain('node server.js');
  });

  test.each([
    [{}, /no package\.json/],
    [
      {
        'package.json': '{}',
        'node_modules/next/package.json': '{ "version": "13.5.0" }',
        'node_modules/next/index.js': '',
      },
      /needs Next\.js 14 or later, and this app has 13\.5\.0/,
    ],
    [{ 'package.json': '{' }, /not valid JSON/],
  ])('says why it cannot prepare %j', async (files, pattern) =>
    expectOneLine(await tidings(['init'], { cwd: project(files) }), pattern),
  );
});
