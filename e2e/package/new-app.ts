import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { startServer } from '../../test/app-server.ts';
import { createDatabase, queryOnce } from '../../test/postgres.ts';
import { root, runProcess, startProcess, temporaryFolder } from '../../test/processes.ts';
import { countRenders } from '../library/lab.ts';

const PEERS = ['next', 'react', 'react-dom', 'postgres'];
const TYPES = ['typescript', '@types/node', '@types/react'];

/** A healthy server logs none of this. */
export const TROUBLE = /warning|error|fail|abort|⨯|\[tidings\]|tidings:/i;

export const atOurVersion = (name) =>
  `${name}@${JSON.parse(readFileSync(join(root, 'node_modules', name, 'package.json'), 'utf8')).version}`;

/** The tutorial's code blocks, as `[language, code]`: for each of its parts. */
const [page, query, record] = readFileSync(join(root, 'docs/tutorial.md'), 'utf8')
  .split(/^## [34]\./m)
  .map((part) => [...part.matchAll(/^```(\w+)\n(.*?)^```$/gms)].map((match) => match.slice(1)));
const TUTORIAL = { page, query, record };

async function followBlock(app, [language, code]) {
  const [, path, text] = /^ ?\/\/ (app\/\S+)\n(.*)/s.exec(code) ?? [];
  const side = (sign) => text.replace(sign, '').replace(/^[ +-]/gm, '');
  if (language === 'sql') await app.sql(code);
  else if (code.includes('npx tidings init'))
    expect(await app.run('tidings', 'init')).not.toContain('One step is left');
  else if (language === 'diff') app.write(path, app.read(path).replace(side(/^\+.*\n/gm), side(/^-.*\n/gm)));
  else if (path) app.write(path, text);
}

/** A new Next.js app outside this project, from a folder of test/package, with Tidings installed from `source`. */
export async function newApp(
  source,
  { template = 'new-app', others = [...PEERS, ...TYPES].map(atOurVersion), pnpm = false } = {},
) {
  const database = await createDatabase();
  const folder = temporaryFolder();
  const bin = (name) => join(folder, 'node_modules/.bin', name);
  const PATH = join(root, 'node_modules/.bin') + delimiter + process.env.PATH;
  const env = template === 'new-app' ? { DATABASE_URL: database } : { PATH };
  const app = {
    folder,
    database,
    sql: (text) => queryOnce(database, text),
    read: (path) => readFileSync(join(folder, path), 'utf8'),
    write(path, text) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
    },
    remove: (path = '') => rmSync(join(folder, path), { recursive: true, force: true }),
    overlay: (name) => cpSync(join(root, 'test/package', name), folder, { recursive: true }),
    run: (name, ...args) => runProcess(bin(name), args, { cwd: folder, env }),
    /** Runs a program that must fail, and gives what it printed. */
    async fail(name, ...args) {
      const child = startProcess(bin(name), args, { cwd: folder, env });
      expect(await child.exited, child.output()).not.toBe(0);
      return child.output();
    },
    serve: (...args) => startServer({ args, cli: bin('tidings'), cwd: folder, env }),
    async followTutorial(parts = ['page', 'record']) {
      for (const block of parts.flatMap((part) => TUTORIAL[part])) await followBlock(app, block);
    },
  };
  app.overlay(template);
  app.write(
    'package.json',
    JSON.stringify({ private: true, scripts: { dev: 'next dev', start: 'next start' } }),
  );
  const [program, ...install] = pnpm
    ? [join(root, 'node_modules/.bin/pnpm'), 'add']
    : ['npm', 'install', '--no-audit', '--no-fund'];
  await runProcess(program, [...install, '--prefer-offline', source, ...others], { cwd: folder });
  return app;
}

/** The tutorial's live page: a write to the page's team shows, and one to another team costs no render. */
export async function tryLivePage(page, app, url) {
  await app.sql('delete from notes');
  // A development server compiles a route on its first request, and may reload open pages then.
  await fetch(`${url}/teams/1`).then((response) => response.text());
  await page.goto(`${url}/teams/1`);
  await waitForLive(page);
  const renders = countRenders(page);
  await app.sql(`insert into notes (team_id, text) values (2, 'Seeds')`);
  await app.sql(`insert into notes (team_id, text) values (1, 'Crème fraîche')`);
  await expect(page.getByRole('listitem')).toHaveText('Kitchen: Crème fraîche');
  expect(renders()).toBe(1);
}

/** The whole tutorial, in two browser contexts. `inspect` sees the reader's page while it shows the note. */
export async function tryTwoTabs(browser, app, url, inspect = async () => {}) {
  const [writer, reader] = [await browser.newPage(), await browser.newPage()];
  const problems = [];
  const transports = [];
  reader.on('pageerror', (error) => problems.push(error.message));
  reader.on('websocket', (socket) => transports.push(socket.url()));
  await fetch(`${url}/notes/0`);
  await tryLivePage(reader, app, url);
  await reader.evaluate(() => void (window.neverReloaded = true));
  await writer.goto(`${url}/teams/1`);
  for (const page of [writer, reader]) {
    await page.getByRole('link', { name: 'Crème fraîche' }).click();
    await expect(page.getByRole('heading')).toHaveText('Crème fraîche');
    await waitForLive(page);
  }
  const renders = countRenders(reader);
  await writer.getByLabel('New text').fill('Oat milk');
  await writer.getByRole('button', { name: 'Save' }).click();
  await expect(reader.getByRole('heading')).toHaveText('Oat milk');
  expect(renders()).toBe(0);
  await inspect(reader);

  await app.sql('delete from notes');
  await expect(reader).toHaveURL(`${url}/teams/1`);
  await expect(reader.getByRole('listitem')).toHaveCount(0);
  expect([await reader.evaluate(() => window.neverReloaded), problems]).toEqual([true, []]);
  expect(transports).toContainEqual(expect.stringContaining(`${url.replace('http', 'ws')}/_tidings/`));
  await Promise.all([writer.close(), reader.close()]);
}
