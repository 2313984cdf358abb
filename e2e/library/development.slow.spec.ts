import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProcess, root } from '../../test/processes.ts';
import { buildLab } from '../../test/lab-app.ts';
import { callsIn, expect, labTest, visit, watchForReload } from './lab.ts';

// The development server, which also puts the app under StrictMode.
const test = labTest({ command: 'dev' });
test.describe.configure({ timeout: 240_000 });

const first = (page) => page.getByTestId('first');
const hookCalls = async (page) => (await callsIn(page)).filter((call) => call.startsWith('first'));

function edit(lab, file, before, after) {
  const path = join(lab.folder, 'app', file);
  writeFileSync(path, readFileSync(path, 'utf8').replace(before, after));
}

test('a server action and a route handler both reach another browser', async ({
  page,
  browser,
  baseURL,
  lab,
  id,
}) => {
  const other = await browser.newPage({ baseURL });
  for (const each of [page, other]) await visit(each, `/record/${id}`);
  await page.evaluate(() => window.mutate({ done: true }));
  await expect(first(other)).toHaveText('one (done)');
  await lab.save({ id, text: 'two' });
  await expect(first(other)).toHaveText('two (done)');
  await other.close();
});

test('under StrictMode, through an unmount and a mount, each event calls back once', async ({
  page,
  lab,
  id,
}) => {
  const problems = [];
  page.on(
    'console',
    (message) =>
      message.type() === 'error' && !message.text().includes('404') && problems.push(message.text()),
  );
  await visit(page, `/record/${id}`);
  await lab.save({ id, text: 'two' });
  await expect(first(page)).toHaveText('two');
  await page.getByLabel('Mount first').uncheck();
  await page.getByLabel('Mount first').check();
  await lab.save({ id, text: 'three' });
  await expect(first(page)).toHaveText('three');
  expect([await hookCalls(page), problems]).toEqual([['first updated two', 'first updated three'], []]);
});

test('the inspector shows channels, events and what handled each', async ({ page, lab, id }) => {
  await visit(page, `/record/${id}`);
  await page.getByText('Tidings inspector: live').click();
  await lab.save({ id, text: 'two' });
  await expect(page.getByRole('table', { name: 'Channels' })).toContainText(
    new RegExp(`item:${id}live1\\d{16}`),
  );
  await expect(page.getByRole('table', { name: 'Events' })).toContainText(
    'provider → resource → hook → default',
  );
});

test('the inspector says which change caused a render', async ({ page, sql, customer }) => {
  await visit(page, `/customer/${customer}`);
  await page.getByText('Tidings inspector: live').click();
  await sql(`update customers set name = 'Bea' where id = ${customer}`);
  await expect(page.getByRole('heading')).toHaveText('Bea: 30');
  await expect(page.getByRole('table', { name: 'Renders' })).toContainText(
    `UPDATE on public.customers (id ${customer})shown`,
  );
});

test('the inspector says what a page depends on, and what widened that', async ({ page, customer }) => {
  await visit(page, `/team/${customer}`);
  await page.getByText('Tidings inspector: live').click();
  await expect(page.getByRole('table', { name: 'Dependencies' })).toContainText(
    'public.invoices where customer_id',
  );
  await visit(page, '/gallery');
  await page.getByText('Tidings inspector: live').click();
  await expect(page.getByRole('table', { name: 'Dependencies' })).toContainText(
    /select sum\(amount\).*Totals.*invoices/,
  );
});

test('a page whose render writes to a watched table is named', async ({ page, lab, customer }) => {
  await page.goto(`/counting/${customer}`);
  await expect
    .poll(lab.server.output, { timeout: 60_000 })
    .toContain('The live page CountsItsViews causes its own renders');
  expect((await page.getByRole('heading').textContent()).length).toBeLessThan('Ada'.length + 15);
});

test('a subscriber with no key is replaced by a hot reload, and not doubled', async ({ lab }) => {
  mkdirSync(join(lab.folder, 'app/listening'));
  writeFileSync(
    join(lab.folder, 'app/listening/route.js'),
    `import { pubsub } from '../store';
    await pubsub.subscribe('heard', ({ data }) => console.log('one heard', data.text));
    await pubsub.subscribe('heard', function other({ data }) { process.stdout.write('other heard ' + data.text + '\\n'); });
    export const GET = () => new Response('one');`,
  );
  const answer = async () => (await fetch(`${lab.server.url}/listening`)).text();
  await expect.poll(answer).toBe('one');
  // A file's time can lag the clock by a few milliseconds, so an instant edit would seem older than the subscription.
  await lab.say('heard', 'the start');
  await expect.poll(lab.server.output).toContain('other heard the start');
  edit(lab, 'listening/route.js', /'one/g, "'two");
  await expect.poll(answer).toBe('two');
  for (const text of ['this', 'the end']) await lab.say('heard', text);
  await expect.poll(lab.server.output).toContain('two heard the end');
  expect(
    lab.server
      .output()
      .match(/\w+ heard this/g)
      .sort(),
  ).toEqual(['other heard this', 'two heard this']);
});

const onEmbedded = labTest({ command: 'dev', embedded: true });

onEmbedded(
  'hot reload and live updates both go on, beside a build and a second server on the data folder',
  async ({ page, lab, id }) => {
    const retitle = (title, timeout) => {
      edit(lab, 'record-view.js', /<h1>.*<\/h1>/, `<h1>${title}</h1>`);
      return expect(page.getByRole('heading')).toHaveText(title, { timeout });
    };
    await visit(page, `/record/${id}`);
    // Until Turbopack has subscribed a page to updates, it drops an edit or reloads, and it gives no sign that it has.
    let edits = 0;
    await expect(async () => {
      const stayed = await watchForReload(page);
      await retitle(`Early ${++edits}`, 10_000);
      await stayed();
    }).toPass({ timeout: 90_000, intervals: [2000, 5000] });

    await page.getByLabel('Unsaved text').fill('kept');
    await retitle('Edited', 60_000);
    await lab.save({ id, text: 'two' });
    await expect(first(page)).toHaveText('two');

    edit(lab, 'store.js', '...change,', '...change, text: change.text.toUpperCase(),');
    let saves = 0;
    await expect(async () => {
      await lab.save({ id, text: `three ${++saves}` });
      await expect(first(page)).toHaveText(`THREE ${saves}`, { timeout: 3000 });
    }).toPass();
    expect(await hookCalls(page)).toHaveLength(1 + saves);
    await expect(page.getByLabel('Unsaved text')).toHaveValue('kept');

    const env = { TIDINGS_DATA_DIR: lab.server.dataDir };
    await buildLab(lab.folder, env);
    const second = startProcess(process.execPath, [join(root, 'dist/server/cli.js'), 'start', '-p', '0'], {
      cwd: lab.folder,
      env,
    });
    expect(await second.exited).toBe(1);
    expect(second.output()).toContain(`${lab.server.dataDir} is in use by process`);
    await lab.save({ id, text: 'four' });
    await expect(first(page)).toHaveText('FOUR');
  },
);
