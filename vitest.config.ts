import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^tidings$/, replacement: source('lib/core/index.ts') },
      { find: /^tidings\/server$/, replacement: source('lib/pubsub/index.ts') },
      { find: /^tidings\/relay$/, replacement: source('server/relay/index.ts') },
      { find: /^tidings\/(\w+)$/, replacement: source('lib/$1/index.ts') },
      { find: /^@\//, replacement: source('./') },
    ],
  },
  test: {
    include: ['{app,components,lib,server,bench,test}/**/*.test.{ts,tsx}'],
    globalSetup: 'test/services.ts',
    // Most tests wait on sockets and databases, so there are more workers than cores.
    maxWorkers: Math.max(3, availableParallelism()),
    // PGlite runs too briefly here for its optimised code to pay back the compiling.
    execArgv: ['--liftoff-only'],
    // Files share a worker's modules, so PGlite is compiled once for each.
    isolate: false,
    restoreMocks: true,
    unstubEnvs: true,
    silent: 'passed-only',
    testTimeout: 60_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 15_000, interval: 20 } },
  },
});
