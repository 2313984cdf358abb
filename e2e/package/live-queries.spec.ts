// Apps that fetch in the browser, outside this project. Each shows the names of two teams, as two queries.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { freePort, runProcess, startProcess, temporaryFolder } from '../../test/processes.ts';
import { bundle } from '../queries/fixtures.ts';
import { atOurVersion, newApp, TROUBLE } from './new-app.ts';

test.describe.configure({ timeout: 600_000 });

const REACT_18 = ['react@18', 'react-dom@18'];
const TRPC = ['@trpc/server', '@trpc/client', '@trpc/tanstack-react-query', '@tanstack/react-query'];

let packed, app;

test.beforeAll(async () => {
  packed = temporaryFolder();
  await runProcess('npm', ['pack', '--pack-destination', packed]);
});
test.afterEach(() => app?.remove());
test.afterAll(() => rmSync(packed, { recursive: true, force: true }));

async function install(template, others) {
  app = await newApp(join(packed, readdirSync(packed)[0]), { template, others });
  app.write('.env', `DATABASE_URL=${app.database}\n`);
  await app.sql('create table teams (id int primary key, name text not null)');
}

/** Serves the app, and sees a write refetch its own team's query alone. */
async function serveAndTry(page, [program, ...args]) {
  await app.sql(`truncate teams; insert into teams values (1, 'Kitchen'), (2, 'Garden')`);
  const port = await freePort();
  const path = program === 'node' ? process.execPath : join(app.folder, 'node_modules/.bin', program);
  const server = startProcess(path, args, {
    cwd: app.folder,
    env: { PORT: `${port}`, DATABASE_URL: app.database },
  });
  try {
    await server.printed(/ready/i);
    await page.goto(`http://localhost:${port}`);
    await expect(page.getByRole('listitem')).toHaveText(['Kitchen', 'Garden']);
    await waitForLive(page);
    const fetched = [];
    page.on('request', (request) => /trpc|teams/.test(request.url()) && fetched.push(request.url()));
    await app.sql(`update teams set name = 'Crème fraîche' where id = 1`);
    await expect(page.getByRole('listitem')).toHaveText(['Crème fraîche', 'Garden']);
    expect(fetched).toEqual([expect.stringMatching(/teams\/1$|trpc\/name\?/)]);
    expect(server.output()).not.toMatch(TROUBLE);
  } finally {
    await page.goto('about:blank');
    await server.stop('SIGKILL');
  }
}

const doctor = () =>
  runProcess(join(app.folder, 'node_modules/.bin/tidings'), ['doctor'], {
    cwd: app.folder,
    env: { DATABASE_URL: app.database },
  });

async function initAndTryBothRelays(page) {
  for (const [flags, program] of [
    [[], 'tidings'],
    [['--route'], 'next'],
  ]) {
    expect(await app.run('tidings', 'init', ...flags)).not.toContain('One step is left');
    expect(await app.run('next', 'build')).not.toMatch(/warning/i);
    await serveAndTry(page, [program, 'start']);
  }
  expect(await doctor()).toMatch(/Live queries work on it[^]*public.teams is watched/);
}

test('tRPC on the Pages Router of Next.js 14, with React 18, is live after init alone, and Jest still runs', async ({
  page,
}) => {
  await install('next-14', [
    'next@14',
    'jest@29',
    'jest-environment-jsdom@29',
    ...REACT_18,
    ...['pg', ...TRPC].map(atOurVersion),
  ]);
  await initAndTryBothRelays(page);

  app.write(
    'jest.config.js',
    "module.exports = require('next/jest')({ dir: '.' })({ testEnvironment: 'jsdom' });",
  );
  const entries = ['', '/server', '/query', '/trpc', '/status', '/testing'].map(
    (entry) => `import 'tidings${entry}';`,
  );
  app.write(
    'app.test.js',
    `${entries.join('')} import { Pool } from 'pg'; import { pubsub } from './pubsub';
     test('tracks', () => expect(pubsub.track(new Pool())).toBeInstanceOf(Pool));`,
  );
  for (const environment of ['node', 'jsdom'])
    expect(await app.run('jest', `--env=${environment}`)).toContain('1 passed');
});

test('SWR and Prisma 6 on the App Router of Next.js 15 are live, and livePage says that it needs 16', async ({
  page,
}) => {
  const prisma = ['prisma@6', '@prisma/client@6', '@prisma/adapter-pg@6'];
  await install('next-15', ['next@15', ...prisma, ...['react', 'react-dom', 'swr'].map(atOurVersion)]);
  // The command would download an engine that generating does not use, unless it is told of one.
  const env = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
  await runProcess(join(app.folder, 'node_modules/.bin/prisma'), ['generate'], { cwd: app.folder, env });
  await initAndTryBothRelays(page);
  app.write(
    'app/live/page.js',
    "import { pubsub } from '../pubsub';\nexport default pubsub.livePage(() => null);",
  );
  expect(await app.fail('next', 'build')).toMatch(
    /livePage\(\) needs Next\.js 16 or later, and this app has 15/,
  );
});

test('Hono and TanStack Query are live with no Next.js installed', async ({ page }) => {
  await install('no-next', [
    'hono',
    '@hono/node-server',
    ...REACT_18,
    ...['pg', '@tanstack/react-query'].map(atOurVersion),
  ]);
  app.write('package.json', JSON.stringify({ ...JSON.parse(app.read('package.json')), type: 'module' }));
  expect(await app.run('tidings', 'init')).not.toContain('One step is left');
  expect(existsSync(join(app.folder, 'node_modules/next'))).toBe(false);
  await bundle(join(app.folder, 'client.jsx'), join(app.folder, 'dist'), 'production');
  await serveAndTry(page, ['node', 'server.js']);
  expect(await doctor()).toContain('public.teams is watched');
});
