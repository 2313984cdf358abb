import js from '@eslint/js';
import reactHooks from 'eslint-plugin-react-hooks';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import imports from './scripts/eslint-imports.js';

const tests = ['**/*.test.{ts,tsx}', 'e2e/**', 'test/**'];

/** Each room of a stack may import those after it, and `base`. */
const stack = (rooms, base) =>
  Object.fromEntries(rooms.map((room, index) => [room, [...rooms.slice(index + 1), ...base]]));

const SHARED = ['lib/wire', 'lib/core', 'packages'];
const BROWSER = ['lib/react', 'lib/page', 'lib/client'];
const SERVER = [
  'server',
  'lib/testing',
  'lib/pubsub',
  'lib/next',
  'lib/relay',
  'lib/follow',
  'lib/publish',
  'lib/access',
  'lib/tables',
  'lib/log',
  'lib/database',
  'lib/operator',
];

/** The direction of imports, as docs/architecture.md draws it. */
const ROOMS = {
  ...stack(['app', 'components'], ['tidings', 'packages', 'node:']),
  ...stack(SERVER, [...SHARED, 'node:']),
  ...stack(BROWSER, SHARED),
  // `livePage` renders a client component.
  'lib/next': [...stack(SERVER, [...SHARED, 'node:'])['lib/next'], 'lib/react'],
  'lib/wire': ['lib/core', 'packages'],
  'lib/core': [],
  'lib/window': [],
};

export default defineConfig(
  globalIgnores(['dist', '**/.next*', '.data', '.tmp', 'test-results', '**/next-env.d.ts']),
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ['{app,components,lib,server,bench}/**/*.{ts,tsx}'],
    ignores: tests,
    languageOptions: { parserOptions: { project: 'tsconfig.json', tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/await-thenable': 'error',
    },
  },
  { files: ['{app,components,lib/react}/**/*.{ts,tsx}'], extends: [reactHooks.configs.flat.recommended] },
  { plugins: { imports } },
  {
    files: ['{app,components,lib,server,bench}/**/*.{ts,tsx}'],
    ignores: tests,
    rules: { 'imports/no-cycle': 'error' },
  },
  {
    files: ['{app,components,lib,server}/**/*.{ts,tsx}'],
    ignores: tests,
    rules: { 'imports/direction': ['error', ROOMS] },
  },
);
