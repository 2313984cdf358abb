// Runs the app's Next.js inside our own HTTP server. Next.js is resolved from the project's folder, so that it is the
// copy that built the app, and so that a relay on its own can run with no Next.js installed.
import { existsSync } from 'node:fs';
import { createServer, type IncomingMessage, type RequestListener } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import type next from 'next';
import { CacheTags } from '../lib/next/cache-tags.ts';
import { renderHook } from '../lib/next/render-hook.ts';
import { checkNextVersion, OLDEST_NEXT_FOR_PAGES } from '../lib/shared/protocol/assumptions.ts';
import { workspaceRoot } from './project.ts';

export interface NextApp {
  request: RequestListener;
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  close(): Promise<void>;
}

/** `require` as the project's own Next.js would see it, or undefined where it has none. */
function requireFromNext(): NodeJS.Require | undefined {
  try {
    return createRequire(createRequire(join(process.cwd(), 'package.json')).resolve('next'));
  } catch {
    return undefined;
  }
}

/** The version of the project's Next.js, if it has one. */
export function nextVersion(root = process.cwd()): string | undefined {
  try {
    return (createRequire(join(root, 'package.json'))('next/package.json') as { version: string }).version;
  } catch {
    return undefined;
  }
}

/** Throws if the project's Next.js is too old. */
export function checkNext(): void {
  const version = nextVersion();
  if (version) checkNextVersion(version);
}

/**
 * Loads the project's .env files with Next.js's own loader if it has that, since the relay needs them before Next.js
 * has started.
 */
export function loadEnvFiles(dev: boolean): void {
  const env = requireFromNext()?.('@next/env') as
    { loadEnvConfig(dir: string, dev: boolean): void } | undefined;
  if (env) env.loadEnvConfig(process.cwd(), dev);
  else if (existsSync('.env')) process.loadEnvFile();
}

/** A monorepo's scripts load the .env at its root. The commands that run once are mostly started without those. */
export function loadWorkspaceEnv(): void {
  const workspace = workspaceRoot(process.cwd());
  if (workspace && existsSync(join(workspace, '.env'))) process.loadEnvFile(join(workspace, '.env'));
}

interface NextOptions {
  dev: boolean;
  port: number;
  hostname?: string;
  webpack?: boolean;
  /** Next.js 16 uses Turbopack unless it is told otherwise, and older releases only when they are told to. */
  turbopack?: boolean;
}

/**
 * A static page outlasts a restart on disk, and Next.js serves it without loading the app's code, which would expire it.
 * So the host expires it. Resolves to false if Next.js has not set up its caches yet, which takes a first request.
 */
export async function expireStoredPages(instance = 'default'): Promise<boolean> {
  // With a hook, the app's code has loaded, and its instance does the expiring.
  if (renderHook()) return true;
  // An older Next.js has no live pages to store.
  if (Number.parseInt(nextVersion()!) < OLDEST_NEXT_FOR_PAGES) return true;
  const { nextHook } = await import('../lib/next/next-internals.ts');
  return nextHook.expireTags([new CacheTags(instance).everything]);
}

/** Next.js answers 500 to a path that it cannot decode. With its `%` signs escaped, the path gets the app's own 404. */
function escapeMalformedPath(request: IncomingMessage): void {
  const [path = '', query] = (request.url ?? '').split(/\?(.*)/s);
  try {
    decodeURIComponent(path);
  } catch {
    request.url = path.replaceAll('%', '%25') + (query === undefined ? '' : `?${query}`);
  }
}

export async function startNextApp(options: NextOptions): Promise<NextApp> {
  const createNext = requireFromNext()?.('./next.js') as typeof next | undefined;
  if (!createNext)
    throw new Error(`Next.js is not installed in ${process.cwd()}. Run this in your app's folder.`);
  // Next.js would end any upgrade that matches a route, a catch-all included. So it listens on a
  // server that never opens, and is handed only the upgrades that are not the relay's.
  const upgrades = createServer();
  // Next.js 14 and 15 look for their choice of bundler here.
  if (options.turbopack) process.env.TURBOPACK = '1';
  const app = createNext({ ...options, httpServer: upgrades });
  await app.prepare().catch((error: NodeJS.ErrnoException) => {
    if (options.dev || error.code !== 'ENOENT') throw error;
    throw new Error(`The app's build is incomplete. Run "next build" first. (${error.message})`, {
      cause: error,
    });
  });
  const handle = app.getRequestHandler();
  return {
    request(request, response) {
      escapeMalformedPath(request);
      void handle(request, response);
    },
    upgrade(request, socket, head) {
      const hasListener = upgrades.emit('upgrade', request, socket, head);
      if (!hasListener) socket.destroy();
    },
    close: () => app.close(),
  };
}
