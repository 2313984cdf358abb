import { spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export const root = join(import.meta.dirname, '..');

/** The full path of a program on PATH, if there is one. */
export function onPath(name) {
  return [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
    .map((folder) => join(folder, name))
    .find(existsSync);
}

/** A program runs in the project's root, and may be an installed package's. */
function placeFor(env) {
  const PATH = join(root, 'node_modules', '.bin') + delimiter + process.env.PATH;
  return {
    cwd: root,
    shell: process.platform === 'win32',
    env: { ...process.env, NEXT_TELEMETRY_DISABLED: '1', PATH, ...env },
  };
}

/** Runs a program, and says whether it succeeded. */
export function attempt(command, args, { env, timeout, quiet } = {}) {
  const { status } = spawnSync(command, args, {
    ...placeFor(env),
    stdio: ['inherit', quiet ? 'ignore' : 'inherit', 'inherit'],
    timeout,
  });
  return status === 0;
}

/** Runs a program beside others. With `keepOutput`, what it prints is given back, and not mixed with their lines. */
export function inBackground(command, args, { keepOutput = false } = {}) {
  const output = keepOutput ? 'pipe' : 'inherit';
  const child = spawn(command, args, { ...placeFor(), stdio: ['ignore', output, output] });
  let printed = '';
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (text) => (printed += text));
  return new Promise((resolve) => {
    child.on('error', (error) => resolve({ passed: false, printed: `${error.message}\n` }));
    child.on('close', (status) => resolve({ passed: status === 0, printed }));
  });
}

/** Like `attempt`, and ends this process if the program fails. */
export function run(command, args, options) {
  if (attempt(command, args, options)) return;
  console.error(`Failed: ${command} ${args.join(' ')}`);
  process.exit(1);
}

/** Installs a Debian package where that is possible: as root, with apt-get. */
export function installDebianPackage(name) {
  if (process.getuid?.() !== 0 || !onPath('apt-get')) return false;
  const env = { DEBIAN_FRONTEND: 'noninteractive' };
  attempt('apt-get', ['update', '-qq'], { env });
  return attempt('apt-get', ['install', '-y', '-qq', '--no-install-recommends', name], { env });
}
