import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { waitForLive } from 'tidings/testing';
import { root, temporaryFolder } from '../../test/processes.ts';
import { add } from '../library/lab.ts';
import { bundle, expect, shown, test } from './fixtures.ts';

const LINKS = [
  'httpLink',
  'httpLink with superjson',
  'httpBatchLink',
  'httpBatchLink with superjson',
  'httpBatchStreamLink',
];
const CLIENTS = {
  'TanStack Query': [
    'fetch with POST',
    'fetch after a token, with the signal',
    'ky',
    'axios',
    'axios with POST',
    'oRPC',
  ],
  tRPC: LINKS,
  SWR: ['ky', 'axios'],
};

for (const [adapter, clients] of Object.entries(CLIENTS)) {
  for (const client of clients) {
    test(`${adapter} over ${client} keeps queries apart that start together`, async ({
      page,
      api,
      open,
      sql,
      id,
    }) => {
      await open({
        adapter,
        client,
        parts: [
          ['name', id],
          ['total', id],
        ],
      });
      await expect(page.getByRole('status')).toHaveText(['Ada', '30']);
      api.reads.length = 0;
      await sql(add(id, 1));
      await expect(shown(page, 'total')).toHaveText('31');
      await sql(`update customers set name = 'Bea' where id = ${id}`);
      await expect(shown(page, 'name')).toHaveText('Bea');
      expect(api.reads).toEqual(['total', 'name'].map((name) => ({ name, id, isRefetch: true })));
    });
  }
}

const adapter = 'TanStack Query';

test('a request that starts late belongs to every query, and a cached response hides no ticket', async ({
  page,
  api,
  open,
  sql,
  id,
}) => {
  await open({ adapter, client: 'fetch after a token', waits: false, parts: [] });
  await page.evaluate((id) => fetch(`/api/total?id=${id}`).then((response) => response.text()), id);
  await page.evaluate(
    (id) =>
      window.show([
        ['name', id],
        ['total', id],
      ]),
    id,
  );
  await expect(page.getByRole('status')).toHaveText(['Ada', '30']);
  await sql(`${add(id, 1)}; update customers set name = 'Bea' where id = ${id}`);
  await expect(page.getByRole('status')).toHaveText(['Bea', '31']);
  expect(api.reads.slice(-2).map(({ isRefetch }) => isRefetch)).toEqual([true, true]);
});

test('another origin is asked only if the app names it, and development warns once of a query with no ticket', async ({
  page,
  api,
  open,
  sql,
  id,
}) => {
  const warnings = [];
  page.on('console', (message) => message.type() === 'warning' && warnings.push(message.text()));
  const setUp = { adapter, url: `http://127.0.0.1:${api.port}`, origin: api.url, parts: [['total', id]] };
  await open({ ...setUp, waits: false });
  await expect(shown(page, 'total')).toHaveText('30');
  expect(Object.keys(api.requests[0].headers).join()).not.toContain('tidings');
  expect(warnings).toEqual([expect.stringMatching(/\["total",\d+\] brought no ticket.*origins/)]);
  await expect(page.locator('html')).not.toHaveAttribute('data-pubsub');

  await open({ ...setUp, origins: [`${api.url}/`] });
  await sql(add(id, 1));
  await expect(shown(page, 'total')).toHaveText('31');
});

test('a query that first failed while the server was down loads when it is back', async ({
  page,
  api,
  open,
  id,
}) => {
  await open({ adapter, parts: [['name', id]] });
  await api.stop();
  await page.evaluate(
    (id) =>
      window.show([
        ['name', id],
        ['total', id],
      ]),
    id,
  );
  await expect(shown(page, 'total')).toHaveText('error');
  await api.start();
  await expect(shown(page, 'total')).toHaveText('30');
  await waitForLive(page);
});

test('tabs share one connection, and the inspector shows each refetch', async ({
  context,
  api,
  open,
  sql,
  id,
}) => {
  const setUp = {
    adapter,
    parts: [
      ['total', id],
      ['Inspector', 0],
    ],
  };
  await open(setUp);
  const second = await context.newPage();
  let sockets = 0;
  second.on('websocket', () => sockets++);
  await second.addInitScript((given) => (window.setUp = given), setUp);
  await second.goto(api.url);
  await waitForLive(second);
  await second.getByText('Tidings inspector: live').click();
  await sql(add(id, 1));
  await expect(shown(second, 'total')).toHaveText('31');
  await expect(second.getByRole('table', { name: 'Renders' })).toContainText(`shown["total",${id}]`);
  expect(sockets).toBe(0);
});

for (const [entry, libraries] of Object.entries({
  query: [],
  trpc: ['@trpc/server'],
  swr: ['react', 'swr'],
  status: ['react'],
})) {
  test(`tidings/${entry} imports no other framework`, async () => {
    const folder = temporaryFolder();
    const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    const { metafile } = await bundle(join(root, exports[`./${entry}`].default), folder, 'production');
    rmSync(folder, { recursive: true });
    const imported = Object.entries(metafile.inputs)
      .filter(([path]) => !path.includes('node_modules'))
      .flatMap(([, { imports }]) =>
        imports.flatMap(({ path }) => /node_modules\/((@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []),
      );
    const frameworks = [...new Set(imported)].filter(
      (name) => !['devalue', 'socket.io-client'].includes(name),
    );
    expect(frameworks.sort()).toEqual(libraries);
  });
}
