import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@playwright/test';
import { publint } from 'publint';
import { waitForLive } from 'tidings/testing';
import { freePort, runProcess, startProcess, temporaryFolder } from '../../test/processes.ts';
import { newApp, TROUBLE, tryLivePage, tryTwoTabs } from './new-app.ts';

// One app, which each test leaves ready for the next.
test.describe.configure({ mode: 'serial', timeout: 300_000 });

let packed, tarball, app;

test.beforeAll(async () => {
  test.setTimeout(600_000);
  packed = temporaryFolder();
  await runProcess('npm', ['pack', '--pack-destination', packed]);
  tarball = join(packed, readdirSync(packed)[0]);
  app = await newApp(tarball);
  await app.followTutorial(['page']);
});

test.afterAll(() => {
  app?.remove();
  rmSync(packed, { recursive: true, force: true });
});

async function serveAndTry(browser, args, path = '', inspect = undefined) {
  const server = await app.serve(...args);
  try {
    await tryTwoTabs(browser, app, server.url + path, inspect);
    expect(server.output()).not.toMatch(TROUBLE);
  } finally {
    await server.close();
  }
}

test('the package holds the library and none of the app, and publint is clean', async () => {
  const files = (await runProcess('tar', ['-tzf', tarball])).trim().split('\n');
  const expected =
    /^package\/(package\.json|README\.md|LICENSE|schema\.sql|dist\/(jest\/)?((lib|server)\/[\w/-]+\.(js|d\.ts)|devalue\.js|package\.json))$/;
  expect(files.filter((file) => !expected.test(file))).toEqual([]);
  const appPackages = [
    'better-auth',
    'drizzle-orm',
    'zod',
    'tailwindcss',
    'recharts',
    'prisma',
    'swr',
    '@trpc/client',
  ];
  expect(appPackages.filter((name) => existsSync(join(app.folder, 'node_modules', name)))).toEqual([]);
  expect(app.read('node_modules/tidings/dist/lib/browser/react/provider.js')).toMatch(/^'use client'/);

  const { messages } = await publint({ pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer } });
  expect(messages).toEqual([]);
});

test('the first steps give a live page that renders for its own team alone, with no provider', async ({
  page,
}) => {
  const server = await app.serve('dev');
  await tryLivePage(page, app, server.url).finally(server.close);
});

test('a standalone build narrows its pages, away from the app’s packages', async ({ page }) => {
  const [kept, folder, port] = [app.read('app/pubsub.ts'), temporaryFolder(), await freePort()];
  await app.run('tidings', 'init', '--route');
  app.write('next.config.mjs', "export default { output: 'standalone' };");
  await app.run('next', 'build');
  cpSync(join(app.folder, '.next/standalone'), folder, { recursive: true, verbatimSymlinks: true });
  cpSync(join(app.folder, '.next/static'), join(folder, '.next/static'), { recursive: true });
  app.write('app/pubsub.ts', kept);
  for (const path of ['next.config.mjs', 'app/api', '.next']) app.remove(path);
  const env = { DATABASE_URL: app.database, PORT: `${port}`, HOSTNAME: 'localhost' };
  const server = startProcess(process.execPath, ['server.js'], { cwd: folder, env });
  try {
    await server.printed(/Ready/);
    await tryLivePage(page, app, `http://localhost:${port}`);
    expect(server.output()).not.toMatch(TROUBLE);
  } finally {
    await server.stop('SIGKILL');
    rmSync(folder, { recursive: true });
  }
});

test('the tutorial type-checks, and a misspelt field or template attribute does not', async () => {
  await app.followTutorial(['query', 'record']);
  await app.run('tsc');
  const right = app.read('app/notes/resource.ts');
  const misspelt = right
    .replace("'text',", "'txet',")
    .replace('fields:', "publish: [{ all: true, to: [{ attr: 'craeted' }] }], fields:");
  app.write('app/notes/resource.ts', misspelt);
  const errors = await app.fail('tsc');
  app.write('app/notes/resource.ts', right);
  expect(errors).toMatch(/resource\.ts.*"txet"/);
  expect(errors).toMatch(/resource\.ts.*"craeted"/s);
});

for (const bundler of ['--turbopack', '--webpack']) {
  test(`tidings/server in a client component fails the build, with ${bundler}`, async () => {
    app.write(
      'app/wrong/page.tsx',
      `'use client';
      import { createPubSub } from 'tidings/server';
      export default function Wrong() { return typeof createPubSub(); }`,
    );
    const output = await app.fail('next', 'build', bundler);
    app.remove('app/wrong');
    expect(output).toMatch(/server-only.*app\/wrong\/page\.tsx/s);
    expect(output).not.toContain('Module not found');
  });
}

test('the tutorial works in production, with no next.config.js', async ({ browser }) => {
  expect(await app.run('next', 'build')).not.toMatch(/warning/i);
  await serveAndTry(browser, ['start']);
});

test('the tutorial’s query is live', async ({ page }) => {
  const server = await app.serve('start');
  try {
    await page.goto(`${server.url}/kitchen`);
    await waitForLive(page);
    await app.sql(`insert into notes (team_id, text) values (1, 'Rye bread')`);
    await expect(page.getByRole('listitem')).toHaveText('Rye bread');
  } finally {
    await server.close();
  }
});

test('the tutorial works in development', ({ browser }) => serveAndTry(browser, ['dev']));

test.describe('with src/, a basePath, a catch-all route, proxy.ts and its own QueryClient', () => {
  test.beforeAll(() => {
    mkdirSync(join(app.folder, 'src'));
    renameSync(join(app.folder, 'app'), join(app.folder, 'src/app'));
    app.overlay('crowded');
  });

  async function inspect(page) {
    const keys = await page.evaluate(() => window.client.getQueriesData({}).map(([key]) => key[0]));
    expect(keys).toContain('tidings');
    const other = await page.request.get(new URL('/team/some/other/page', page.url()).href);
    expect(other.headers()['x-proxied']).toBe('yes');
    expect(await other.text()).toContain('Anything else');
  }

  for (const bundler of ['--turbopack', '--webpack']) {
    test(`in production, with ${bundler}`, async ({ browser }) => {
      app.remove('.next');
      expect(await app.run('next', 'build', bundler)).not.toMatch(/warning/i);
      await serveAndTry(browser, ['start'], '/team', inspect);
    });

    test(`in development, with ${bundler}`, ({ browser }) =>
      serveAndTry(browser, ['dev', bundler], '/team', inspect));
  }
});
