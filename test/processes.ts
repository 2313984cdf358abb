import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

export const temporaryFolder = () => mkdtempSync(join(tmpdir(), 'tidings-'));

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  return port;
}

export interface ProcessOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  uid?: number;
  gid?: number;
}

/** This process's environment, less the settings that would point a child at the user's own data. */
function cleanEnvironment() {
  const inherited = Object.entries(process.env).filter(
    ([name]) =>
      !/^(TIDINGS_|BETTER_AUTH_|PORT$|POSTGRES_URL$|NODE_ENV$|FORCE_COLOR$|VITEST|TEST$)/.test(name),
  );
  // Empty rather than absent, so that a .env file cannot fill it in.
  return { ...Object.fromEntries(inherited), DATABASE_URL: '', NEXT_TELEMETRY_DISABLED: '1', NO_COLOR: '1' };
}

/** Starts a program and collects what it prints. */
export function startProcess(
  command: string,
  args: string[],
  { cwd = root, env, ...user }: ProcessOptions = {},
) {
  const child = spawn(command, args, {
    ...user,
    cwd,
    env: { ...cleanEnvironment(), ...env } as unknown as NodeJS.ProcessEnv,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  const watchers = new Set<() => void>();
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => {
      output += text;
      for (const watcher of watchers) watcher();
    });
  }
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const exited = once(child, 'close').then(([code]) => {
    process.off('exit', kill);
    return code as number | null;
  });

  return {
    pid: child.pid!,
    exited,
    output: () => output,
    /** Resolves once the output matches; rejects, with the output, if the program ends first. */
    printed: (pattern: RegExp) =>
      new Promise<RegExpMatchArray>((resolve, reject) => {
        const check = () => {
          const match = output.match(pattern);
          if (!match) return;
          watchers.delete(check);
          resolve(match);
        };
        watchers.add(check);
        check();
        exited.then(() => reject(new Error(`Ended before printing ${pattern}:\n${output}`)), reject);
      }),
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
  };
}

/** Runs a program to its end, and rejects with its output if it fails. */
export async function runProcess(command: string, args: string[], options?: ProcessOptions) {
  const child = startProcess(command, args, options);
  if ((await child.exited) !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${child.output()}`);
  return child.output();
}

export type Process = ReturnType<typeof startProcess>;

/** Starts a module, given as text, that imports the built package by its name. */
export const startProgram = (source: string, env?: ProcessOptions['env']) =>
  startProcess(process.execPath, ['--input-type=module', '--eval', source], { env });
