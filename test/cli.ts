import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { root, startProcess, temporaryFolder } from './processes.ts';

/** A folder with these files, removed after the test. One that is `inside` this project can import its packages. */
export function project(files = {}, { inside = false } = {}) {
  mkdirSync(join(root, '.tmp'), { recursive: true });
  const folder = inside ? mkdtempSync(join(root, '.tmp', 'project-')) : temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

export async function tidings(args, { cwd = project(), env = {} } = {}) {
  const child = startProcess(process.execPath, [join(root, 'dist/server/cli.js'), ...args], { cwd, env });
  return { code: await child.exited, output: child.output() };
}

export function expectOneLine({ code, output }, pattern, expectedCode = 1) {
  expect(output).toMatch(pattern);
  expect([output.trim().split('\n').length, code]).toEqual([1, expectedCode]);
}
