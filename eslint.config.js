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

const within = (side, rooms) => rooms.map((room) => `lib/${side}/${room}`);

const SHARED = within('shared', ['protocol', 'resources', 'support']);
const BROWSER = within('browser', [
  'react',
  'queries',
  'records',
  'renders',
  'live',
  'document',
  'connection',
]);
const BACKEND = within('backend', [
  'relay',
  'subscribers',
  'publish',
  'scopes',
  'access',
  'checks',
  'queries',
  'dependencies',
  'triggers',
  'log',
  'database',
  'operator',
]);
const ON_A_SERVER = [...SHARED, 'packages', 'node:'];

/** The direction of imports, as docs/architecture.md draws it. `framework` is React and Next.js. */
const ROOMS = {
  ...stack(['app', 'components'], ['tidings', 'framework', 'packages', 'node:']),
  ...stack(BACKEND, ON_A_SERVER),
  ...stack(['server', 'lib/testing', 'lib/next'], ['lib/backend', ...BACKEND, 'framework', ...ON_A_SERVER]),
  'lib/backend': [...BACKEND, ...ON_A_SERVER],
  // `livePage` renders client components.
  'lib/next': ['lib/browser/react', 'lib/backend', ...BACKEND, 'framework', ...ON_A_SERVER],
  ...stack(BROWSER, [...SHARED, 'packages']),
  'lib/browser/react': [...BROWSER, ...SHARED, 'framework', 'packages'],
  // The adapter for SWR is a hook.
  'lib/browser/queries': [...within('browser', ['live', 'document']), ...SHARED, 'framework', 'packages'],
  'lib/shared/protocol': ['lib/shared/resources', 'lib/shared/support', 'packages'],
  'lib/shared/resources': ['lib/shared/support'],
  'lib/shared/support': [],
  'lib/shared/window': [],
  // A file that is in none of its side's rooms.
  'lib/browser': [...SHARED, 'packages'],
  'lib/shared': [],
};

/** One statement does one thing. These forms hide a second thing inside an expression. */
const PLAIN_STATEMENTS = {
  'no-sequences': ['error', { allowInParentheses: false }],
  'no-nested-ternary': 'error',
  'no-void': ['error', { allowAsStatement: true }],
  'no-restricted-syntax': [
    'error',
    {
      selector: "UnaryExpression[operator='void'] > :not(CallExpression, ChainExpression)",
      message: '`void` only marks a call whose promise is not awaited. Write a statement.',
    },
    {
      selector:
        "VariableDeclarator[id.type='ArrayPattern'][init.type='ArrayExpression'], AssignmentExpression[left.type='ArrayPattern'][right.type='ArrayExpression']",
      message: 'Give each variable a statement of its own.',
    },
    {
      // `cached ??= make()` may stand as a value: it is the usual way to make something once.
      selector: ":not(ExpressionStatement, ForStatement) > AssignmentExpression[operator!='??=']",
      message: 'Make this assignment a statement of its own.',
    },
  ],
};

export default defineConfig(
  globalIgnores(['dist', '**/.next*', '.data', '.tmp', 'test-results', '**/next-env.d.ts']),
  js.configs.recommended,
  { files: ['**/*.jsx'] },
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
  {
    files: ['{app,components,lib/browser/react,lib/browser/queries}/**/*.{ts,tsx}'],
    extends: [reactHooks.configs.flat.recommended],
  },
  { files: ['{lib,server}/**/*.{ts,tsx}'], ignores: tests, rules: PLAIN_STATEMENTS },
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
