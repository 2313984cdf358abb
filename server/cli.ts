#!/usr/bin/env node
// The `tidings` command. It reads the arguments and the app's .env files, and runs one of three kinds of command:
//
//   init                     edits the project's files           init/init.ts
//   sql, doctor, uninstall   run once on the app's database      database-commands.ts
//   dev, start, relay        serve until SIGTERM or SIGINT       host.ts
//
// The last two files are imported only when they are needed, which is after NODE_ENV and the .env files are in place.
import { createRequire } from 'node:module';
import { databaseUrl } from '../lib/backend/database/default-database.ts';
import { messageOf } from '../lib/backend/operator/diagnostics.ts';
import { readArguments, readPort, USAGE, UsageError } from './arguments.ts';
import type { HostOptions } from './host.ts';
import { init } from './init/init.ts';
import { checkNext, loadEnvFiles, loadWorkspaceEnv } from './next-app.ts';

/** The process exits with an error if a clean shutdown takes longer than this. */
const SHUTDOWN_TIMEOUT_MS = 20_000;

function fail(error: unknown): never {
  const isMisuse = error instanceof UsageError;
  console.error(`tidings: ${messageOf(error)}${isMisuse ? ' See tidings --help.' : ''}`);
  process.exit(isMisuse ? 2 : 1);
}

function ownVersion(): string {
  const manifest = createRequire(import.meta.url)('tidings/package.json') as { version: string };
  return manifest.version;
}

async function serve(options: HostOptions): Promise<void> {
  const starting = import('./host.ts').then(({ startHost }) => startHost(options));

  let isStopping = false;
  const stop = () => {
    // One Ctrl+C may arrive twice: from the terminal, and passed on by npm.
    if (isStopping) return;
    isStopping = true;
    const giveUp = () => fail(`Gave up on a clean shutdown after ${SHUTDOWN_TIMEOUT_MS / 1000} s.`);
    setTimeout(giveUp, SHUTDOWN_TIMEOUT_MS);
    // Start-up finishes first, so that no migration is cut short and the requests that are waiting get an answer.
    starting.then((host) => host.stop()).then(() => process.exit(0), fail);
  };
  process.on('SIGTERM', stop).on('SIGINT', stop);

  const host = await starting;
  if (isStopping) return;
  const { hostname = 'localhost' } = options;
  const isIPv6 = hostname.includes(':');
  console.log(`Tidings is ready on http://${isIPv6 ? `[${hostname}]` : hostname}:${host.port}`);
}

async function main(): Promise<void> {
  const {
    command,
    help,
    version,
    port,
    hostname,
    name,
    webpack,
    turbopack,
    turbo,
    config,
    role,
    route,
    tables,
  } = readArguments(process.argv.slice(2));
  if (version) return console.log(ownVersion());
  if (help || !command || command === 'help') return console.log(USAGE);

  // Next.js's types declare NODE_ENV read-only, so a plain assignment would not compile.
  Object.assign(process.env, {
    NODE_ENV: process.env.NODE_ENV || (command === 'dev' ? 'development' : 'production'),
  });
  if (command === 'init' || command === 'dev' || command === 'start') checkNext();
  loadEnvFiles(command === 'dev');
  if (['init', 'sql', 'doctor', 'uninstall'].includes(command)) loadWorkspaceEnv();

  if (command === 'init') return console.log(init(process.cwd(), { route, tables }));
  if (command === 'sql' || command === 'doctor' || command === 'uninstall') {
    const { runOnDatabase } = await import('./database-commands.ts');
    const { output, exitCode } = await runOnDatabase(command, { config, name, role });
    // The app's own code may have opened connections, which would keep this process alive.
    process.stdout.write(`${output}\n`, () => process.exit(exitCode));
    return;
  }
  if (command === 'relay' && !databaseUrl()) {
    throw new Error("A relay on its own needs DATABASE_URL, since it must share the app's PostgreSQL.");
  }
  await serve({
    command,
    port: readPort(port),
    hostname,
    name,
    webpack,
    turbopack: command === 'dev' && (turbopack ?? turbo),
  });
}

main().catch(fail);
