import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { startServer } from '../../test/app-server.ts';
import { root, runProcess, startProcess, temporaryFolder } from '../../test/processes.ts';

const PEERS = ['next', 'react', 'react-dom', '@tanstack/react-query'];
const TYPES = ['typescript', '@types/node', '@types/react'];

export const atOurVersion = (name) =>
  `${name}@${JSON.parse(readFileSync(join(root, 'node_modules', name, 'package.json'), 'utf8')).version}`;

/** Each code block of the tutorial that starts with its path, as `[path, code]`. */
function tutorialFiles() {
  const tutorial = readFileSync(join(root, 'docs/tutorial.md'), 'utf8');
  return [...tutorial.matchAll(/^```tsx?\n\/\/ (app\/\S+)\n(.*?)^```$/gms)].map((match) => match.slice(1));
}

/** A new Next.js app outside this project, from a folder of test/package, with Tidings installed from `source`. */
export async function newApp(source, template = 'new-app', others = [...PEERS, ...TYPES].map(atOurVersion)) {
  const folder = temporaryFolder();
  const bin = (name) => join(folder, 'node_modules/.bin', name);
  const app = {
    folder,
    read: (path) => readFileSync(join(folder, path), 'utf8'),
    write(path, text) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
    },
    remove: (path = '') => rmSync(join(folder, path), { recursive: true, force: true }),
    overlay: (name) => cpSync(join(root, 'test/package', name), folder, { recursive: true }),
    run: (name, ...args) => runProcess(bin(name), args, { cwd: folder }),
    /** Runs a program that must fail, and gives what it printed. */
    async fail(name, ...args) {
      const child = startProcess(bin(name), args, { cwd: folder });
      expect(await child.exited, child.output()).not.toBe(0);
      return child.output();
    },
    serve: (...args) => startServer({ args, cli: bin('tidings'), cwd: folder }),
    async followTutorial() {
      await app.run('tidings', 'init');
      for (const [path, code] of tutorialFiles()) app.write(path, code);
    },
  };
  app.overlay(template);
  app.write(
    'package.json',
    JSON.stringify({ private: true, scripts: { dev: 'next dev', start: 'next start' } }),
  );
  const packages = [source, ...others];
  await runProcess('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages], {
    cwd: folder,
  });
  return app;
}

/** The tutorial's last step, in two browser contexts. `inspect` sees the reader's page while it shows the note. */
export async function tryTwoTabs(browser, url, inspect = async () => {}) {
  const [writer, reader] = [await browser.newPage(), await browser.newPage()];
  const problems = [];
  const transports = [];
  reader.on('pageerror', (error) => problems.push(error.message));
  reader.on('websocket', (socket) => transports.push(socket.url()));
  // A development server compiles a route on its first request, and may reload open pages then.
  await fetch(`${url}/notes/none`);
  for (const page of [writer, reader]) {
    await page.goto(`${url}/notes`);
    await waitForLive(page);
  }
  await reader.evaluate(() => void (window.neverReloaded = true));

  await writer.getByLabel('New note').fill('Crème fraîche');
  await writer.getByRole('button', { name: 'Add' }).click();
  for (const page of [writer, reader]) {
    await page.getByRole('link', { name: 'Crème fraîche' }).click();
    await expect(page.getByRole('heading')).toHaveText('Crème fraîche');
  }
  await writer.getByLabel('New text').fill('Oat milk');
  await writer.getByRole('button', { name: 'Save' }).click();
  await expect(reader.getByRole('heading')).toHaveText('Oat milk');
  await inspect(reader);

  await writer.getByRole('button', { name: 'Delete' }).click();
  await expect(reader).toHaveURL(`${url}/notes`);
  await expect(reader.getByRole('heading')).toHaveText('Notes');
  await expect(reader.getByRole('listitem')).toHaveCount(0);
  expect([await reader.evaluate(() => window.neverReloaded), problems]).toEqual([true, []]);
  expect(transports).toContainEqual(expect.stringContaining(`${url.replace('http', 'ws')}/_tidings/`));
  await Promise.all([writer.close(), reader.close()]);
}
