// `tidings init` prepares a project for Tidings: a Next.js app on either router, or a Node.js server with no Next.js.
//
// It works in someone else's code, so it replaces no file, and running it twice does no harm. Each step looks at what is
// there, makes a small edit if it safely can, and returns notes that say what it did or what is left to do by hand.
import { spawnSync } from 'node:child_process';
import { appendFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DATABASE_VARIABLES } from '../../lib/backend/database/default-database.ts';
import { parseTableName } from '../../lib/backend/triggers/table-name.ts';
import { OLDEST_NEXT_FOR_PAGES } from '../../lib/shared/protocol/assumptions.ts';
import { findConfig } from '../find-config.ts';
import { nextVersion } from '../next-app.ts';
import { hasNextSetting, textOf, whyNoStartScript } from '../project.ts';
import { makeQueriesLive } from './live-queries.ts';
import { lineEndOf, readManifest, restoreScripts, updateScripts } from './manifest.ts';
import { importPath, sourceFiles } from './source-edits.ts';
import { pubsubFile, ROUTE, routeFile } from './templates.ts';
import { trackClients, variableOfClient } from './track-client.ts';

const ENV_FILES = [
  '.env',
  '.env.local',
  '.env.development',
  '.env.development.local',
  '.env.production',
  '.env.production.local',
];

/**
 * The name of the first variable for a database URL that is set, in the environment or in one of the project's .env
 * files.
 */
function findDatabaseVariable(root: string): string | undefined {
  const files = ENV_FILES.map((name) => textOf(join(root, name))).join('\n');
  const isSet = (name: string) =>
    process.env[name]?.trim() || new RegExp(`^\\s*(export +)?${name} *= *["']?[^\\s"'#]`, 'm').test(files);
  return DATABASE_VARIABLES.find(isSet);
}

/** Adds the embedded database's folder to the .gitignore at `path`. */
function ignoreDataFolder(path: string): string {
  const text = textOf(path);
  if (/^\/?\.data\/?\s*$/m.test(text)) return 'Kept     .data/ in .gitignore';
  const lineEnd = lineEndOf(text);
  const isLastLineOpen = text !== '' && !text.endsWith('\n');
  appendFileSync(path, `${isLastLineOpen ? lineEnd : ''}.data/${lineEnd}`);
  return 'Added    .data/ to .gitignore';
}

function readTables(flag = 'all'): string[] | 'all' {
  const names = flag
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean);
  // This throws for a malformed name, before any file has been written.
  names.forEach(parseTableName);
  return names.join() === 'all' ? 'all' : names;
}

/** Adds the option `route` to `createPubSub` and to each `<PubSubProvider>`, in the files that name no route or URL yet. */
function addRoute(root: string, pubsub: string): string[] {
  const edit = (file: string, place: RegExp, added: string) => {
    const text = textOf(join(root, file));
    if (!place.test(text) || /\b(route|url)[=:]/.test(text)) return [];
    writeFileSync(join(root, file), text.replace(place, `$& ${added}`));
    return `Changed  ${file}\n           + ${added}`;
  };
  return [
    edit(pubsub, /createPubSub\(\{/, `route: '${ROUTE}',`),
    ...sourceFiles(root).map((file) => edit(file, /<PubSubProvider\b/, `route="${ROUTE}"`)),
  ].flat();
}

/**
 * Next.js leaves `pg` out of its bundles, and early releases of Next.js 16 look for it only among the app's own packages.
 * pnpm does not put our dependencies there, so the app must depend on `pg` itself.
 */
function addPgUnderPnpm(root: string): string[] {
  if (!existsSync(join(root, 'node_modules/.pnpm')) || existsSync(join(root, 'node_modules/pg'))) return [];
  const { status } = spawnSync('pnpm', ['add', 'pg'], {
    cwd: root,
    shell: process.platform === 'win32',
    timeout: 120_000,
  });
  return [
    status === 0
      ? 'Added    pg to the dependencies, where Next.js looks for it under pnpm'
      : 'One step is left. Run "pnpm add pg", since Next.js looks for it among your own packages.',
  ];
}

/** From 1.0 on, `drizzle-kit push` drops every schema that it does not know, and so would drop ours. */
function addDrizzleSchemaFilter(root: string): string[] {
  const file = ['ts', 'js', 'mjs']
    .map((extension) => `drizzle.config.${extension}`)
    .find((name) => existsSync(join(root, name)));
  if (!file) return [];
  const text = textOf(join(root, file));
  if (/\bschemaFilter\b/.test(text)) return [];
  const place = /(defineConfig\(|export default\s*)\{/;
  const added = "schemaFilter: ['public'],";
  // A filter of `public` alone would hide the app's other schemas from drizzle-kit.
  const hasOwnSchemas = () =>
    sourceFiles(root).some((each) => textOf(join(root, each)).includes('pgSchema('));
  if (!place.test(text) || hasOwnSchemas())
    return [
      `One step is left. In ${file}, list your own schemas in \`schemaFilter\`, so that drizzle-kit leaves the schema tidings alone.`,
    ];
  writeFileSync(join(root, file), text.replace(place, `$&${lineEndOf(text)}  ${added}`));
  return [`Changed  ${file}, so that drizzle-kit leaves the schema tidings alone\n           + ${added}`];
}

/** Where the project keeps its code. `app` is the App Router's folder, whether or not that exists yet. */
function layoutOf(root: string) {
  const find = (...folders: string[]) => folders.find((folder) => existsSync(join(root, folder)));
  const app = find('app', 'src/app');
  const pages = find('pages', 'src/pages');
  const source = dirname(app ?? pages ?? (find('src') ? 'src/app' : 'app'));
  const { dependencies, devDependencies } = readManifest(join(root, 'package.json')).manifest;
  const packages = Object.keys({ ...dependencies, ...devDependencies });
  // Other frameworks have folders of these names too.
  const isNext = (app ?? pages) !== undefined && (packages.length === 0 || packages.includes('next'));
  const hasAppRouter =
    isNext && sourceFiles(root).some((file) => /^(src\/)?app\/(.*\/)?(layout|page)\./.test(file));
  return {
    isNext,
    app: app ?? `${source}/app`.replace('./', ''),
    // A file in pages/ would be a page.
    home: isNext && app && (hasAppRouter || !pages) ? app : source,
    hasLivePages: hasAppRouter && !(Number.parseInt(nextVersion(root) ?? '') < OLDEST_NEXT_FOR_PAGES),
  };
}

function adviceOnPages(root: string): string[] {
  const advice = ['To make a Server Component live:', '', '  export default pubsub.livePage(Page);'];
  if (!hasNextSetting(root, /\bcacheComponents\s*:\s*true/)) return advice;
  return [
    ...advice,
    '',
    'This app uses cacheComponents, so a live page needs a loading file or a <Suspense> above it.',
  ];
}

/** Returns the report to print. */
export function init(root: string, options: { route?: boolean; tables?: string }): string {
  // These throw if package.json or a table's name is wrong, before any file has been written.
  const { isNext, app, home, hasLivePages } = layoutOf(root);
  const tables = readTables(options.tables);
  const newExtension = existsSync(join(root, 'tsconfig.json')) ? 'ts' : 'js';
  const notes: string[] = [];

  // These two take a path with no extension.
  const find = (name: string) =>
    ['ts', 'tsx', 'js', 'jsx']
      .map((extension) => `${name}.${extension}`)
      .find((file) => existsSync(join(root, file)));
  function create(name: string, textFor: (file: string) => string, existing = find(name)): string {
    if (existing) {
      notes.push(`Kept     ${existing}`);
      return existing;
    }
    const file = `${name}.${newExtension}`.replace(/^\.\//, '');
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), textFor(file), { flag: 'wx' });
    notes.push(`Created  ${file}`);
    return file;
  }

  // A route handler needs no layout, so an app on the Pages Router can have this one too.
  const routeName = `${app}${ROUTE}/[[...path]]/route`;
  // An app that was set up with --route keeps to its route when `init` runs again without the flag.
  const needsRoute = whyNoStartScript(root);
  const usesRoute = isNext && (options.route ?? Boolean(find(routeName) ?? needsRoute));
  if (usesRoute && needsRoute) notes.push(`Chose    the route handler for the relay, since ${needsRoute}`);
  const ofClient = variableOfClient(root);
  const variable = ofClient ?? findDatabaseVariable(root);
  const toName = ofClient === DATABASE_VARIABLES[0] ? undefined : ofClient;
  if (isNext) notes.push(...(usesRoute ? restoreScripts : updateScripts)(join(root, 'package.json')));
  const pubsub = create(`${home}/pubsub`, () => pubsubFile(tables, usesRoute, toName), findConfig(root));
  if (usesRoute) {
    create(routeName, (file) => routeFile(importPath(root, file, pubsub)));
    notes.push(...addRoute(root, pubsub));
  }
  if (toName && !/\bdatabase\b\s*[:,}]/.test(textOf(join(root, pubsub))))
    notes.push(
      `One step is left. In ${pubsub}, give createPubSub the option database: process.env.${toName}.`,
    );
  if (!variable) notes.push(ignoreDataFolder(join(root, '.gitignore')));
  if (isNext) notes.push(...addPgUnderPnpm(root));
  notes.push(...addDrizzleSchemaFilter(root));
  notes.push(...trackClients(root, pubsub));
  notes.push(...makeQueriesLive(root, pubsub));
  if (!isNext)
    notes.push("Serve the relay on your HTTP server, with attachRelay(server, pubsub) from 'tidings/relay'.");
  return [
    ...notes,
    '',
    variable
      ? `The database is the one in ${variable}.`
      : `Neither ${DATABASE_VARIABLES.slice(0, 2).join(' nor ')} is set, so the database is an embedded one in .data.`,
    `Its tables get triggers when the app first uses Tidings: ${pubsub} says which.`,
    ...(hasLivePages ? adviceOnPages(root) : []),
  ].join('\n');
}
