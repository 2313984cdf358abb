import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { newDataFolder } from './embedded-template.ts';
import { freePort, type ProcessOptions, root, startProcess, temporaryFolder } from './processes.ts';

interface ServerOptions extends ProcessOptions {
  /** The `tidings` command and its flags. */
  args?: string[];
  cli?: string;
}

/** Runs `tidings start` (or `args`) on a free port, with an embedded database in a temporary folder. */
export async function startServer({
  args = ['start'],
  cli = join(root, 'dist/server/cli.js'),
  cwd,
  env,
}: ServerOptions = {}) {
  const port = await freePort();
  const dataDir = env?.DATABASE_URL || env?.TIDINGS_DATA_DIR ? temporaryFolder() : newDataFolder();
  // PGlite runs too briefly here for its optimised code to pay back the compiling.
  const flags = env?.DATABASE_URL ? [] : ['--liftoff-only'];
  // Nor does a test's JavaScript. A benchmark's does, and has no such variable.
  if (process.env.TEST_POSTGRES_PORT) flags.push('--no-opt');
  const launch = async () => {
    const child = startProcess(process.execPath, [...flags, cli, ...args, '--port', `${port}`], {
      cwd,
      env: { TIDINGS_DATA_DIR: dataDir, ...env },
    });
    await child.printed(/Tidings is ready/);
    return child;
  };
  let child = await launch();

  return {
    url: `http://localhost:${port}`,
    port,
    dataDir,
    pid: () => child.pid,
    output: () => child.output(),
    /** Stops the process and keeps its data, for `start` to open again. */
    stop: (signal?: NodeJS.Signals) => child.stop(signal),
    async start() {
      child = await launch();
    },
    async close() {
      await child.stop();
      rmSync(dataDir, { recursive: true, force: true });
    },
  };
}

export type AppServer = Awaited<ReturnType<typeof startServer>>;
