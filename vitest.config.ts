import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import manifest from './package.json' with { type: 'json' };

const source = (path: string) => fileURLToPath(new URL(path, import.meta.url));

/** Tests use the source of each entry point, and not its build. */
const entryPoints = Object.entries(manifest.exports).flatMap(([name, target]) =>
  typeof target === 'string'
    ? []
    : {
        find: new RegExp(`^tidings${name.slice(1)}$`),
        replacement: source(target.default.replace('dist/', '').replace(/js$/, 'ts')),
      },
);

export default defineConfig({
  resolve: {
    alias: [...entryPoints, { find: /^@\//, replacement: source('./') }],
  },
  test: {
    include: ['{app,components,lib,server,bench,test}/**/*.test.{ts,tsx}'],
    globalSetup: 'test/services.ts',
    // Most tests wait on sockets and databases, so there are more workers than cores.
    maxWorkers: Math.max(3, availableParallelism()),
    // PGlite and the tests run too briefly for optimised code to pay back the compiling.
    execArgv: ['--liftoff-only', '--no-opt'],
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
