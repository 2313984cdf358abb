import { createHash } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { brotliCompressSync, constants } from 'node:zlib';
import { root, run } from './programs.js';

const packagesIn = (file) => JSON.parse(readFileSync(join(root, file), 'utf8')).packages;

/** Installs the dependencies, unless every locked one is there at its version. */
export function install() {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    console.error(`Tidings needs Node.js 20.19 or later, and this is ${process.version}.`);
    process.exit(1);
  }
  const record = 'node_modules/.package-lock.json';
  const installed = existsSync(join(root, record)) ? packagesIn(record) : {};
  const isCurrent = ([path, { version, optional }]) =>
    !path || optional || installed[path]?.version === version;
  if (Object.entries(packagesIn('package-lock.json')).every(isCurrent)) return;
  console.log('Installing dependencies…');
  // No package here needs its install script, and Prisma's spends its time on an engine that the tests do not use.
  run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund', '--ignore-scripts']);
}

/** Paths count from the project's root, so that a copied or moved checkout keeps its builds. */
function fingerprint(paths) {
  const filesIn = (path) =>
    statSync(path).isDirectory()
      ? readdirSync(path)
          .sort()
          .flatMap((name) => filesIn(join(path, name)))
      : [path];
  const hash = createHash('sha256');
  for (const file of paths
    .map((path) => join(root, path))
    .filter(existsSync)
    .flatMap(filesIn)) {
    if (!/\.test\.tsx?$/.test(file)) hash.update(`${relative(root, file)}\0`).update(readFileSync(file));
  }
  return hash.digest('hex');
}

/** Builds `output` unless it was built from exactly these sources. */
export function ensure(output, sources, build) {
  const stamp = join(root, output, '.sources');
  const wanted = fingerprint(sources);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  rmSync(stamp, { force: true });
  build();
  writeFileSync(stamp, wanted);
}

/**
 * TypeScript 7's compiler, which is several times as fast. ESLint and Next.js need the API of TypeScript 6, so both are
 * installed.
 */
export const TSC = 'node_modules/typescript-7/bin/tsc';

export const LIBRARY = [
  'lib',
  'server',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
  'tsconfig.build.json',
];
const APP = ['app', 'components', 'public', 'instrumentation.ts', 'next.config.js', 'postcss.config.js'];

/** See lib/backend/queries/parser-code.ts. package.json pins libpg-query, so that its JavaScript fits this. */
function embedParser(folder) {
  const wasm = readFileSync(join(root, 'node_modules/libpg-query/wasm/libpg-query.wasm'));
  const code = brotliCompressSync(wasm, { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } }).toString(
    'base64',
  );
  const licence = readFileSync(join(root, 'node_modules/libpg-query/LICENSE'), 'utf8');
  let wrapper = readFileSync(join(root, 'node_modules/libpg-query/wasm/index.js'), 'utf8');
  for (const [from, to] of [
    ['\ninstantiate();', ''],
    ['export * from "@pgsql/types";', ''],
    ["'./libpg-query.js'", "'libpg-query/wasm/libpg-query.js'"],
  ]) {
    if (!wrapper.includes(from)) throw new Error(`libpg-query no longer has ${from.trim()}`);
    wrapper = wrapper.replace(from, to);
  }
  writeFileSync(
    join(root, folder, 'lib/backend/queries/parser-code.js'),
    `/*! libpg-query\n${licence}*/\n${wrapper}\nexport const embedded = '${code}';\n`,
  );
}

/**
 * Jest runs modules as CommonJS, and does not transform those of a package. Node.js and the bundlers take the ES modules
 * even for a `require`, by the conditions `module-sync` and `module` in package.json, so only Jest loads this copy.
 */
function copyForJest(folder) {
  const { buildSync } = createRequire(import.meta.url)('esbuild');
  const outdir = join(root, folder, 'jest');
  const common = { format: 'cjs', platform: 'node', logLevel: 'error', legalComments: 'inline' };
  buildSync({
    ...common,
    entryPoints: ['lib', 'server/relay'].map((each) => join(root, folder, each, '**/*.js')),
    outdir,
    outbase: join(root, folder),
    supported: { 'dynamic-import': false },
    // Jest's simulated document lacks these, and `pg` needs them as it loads.
    banner: {
      js: "for (const name of ['TextEncoder', 'TextDecoder']) globalThis[name] ??= require('node:util')[name];",
    },
  });
  // devalue has only ES modules.
  const licence = readFileSync(join(root, 'node_modules/devalue/LICENSE'), 'utf8');
  const outfile = join(outdir, 'devalue.js');
  buildSync({
    ...common,
    entryPoints: ['devalue'],
    absWorkingDir: root,
    bundle: true,
    outfile,
    banner: { js: `/*! devalue\n${licence}*/` },
  });
  for (const file of readdirSync(outdir, { recursive: true }).filter((name) => name.endsWith('.js'))) {
    const path = join(outdir, file);
    const toDevalue = relative(dirname(path), outfile).replaceAll('\\', '/');
    writeFileSync(path, readFileSync(path, 'utf8').replace('require("devalue")', `require("${toDevalue}")`));
  }
  writeFileSync(join(outdir, 'package.json'), '{ "type": "commonjs" }\n');
}

export function buildLibrary() {
  ensure('dist', LIBRARY, () => {
    // On the error stream, as `npm pack` prints the tarball's name on the other.
    console.error('Building the library…');
    // Built aside, so that a failed build leaves the last one whole.
    const draft = join('.tmp', `dist-${process.pid}`);
    // `npm test` checks the types once, for all the source.
    run('node', [TSC, '-p', 'tsconfig.build.json', '--noCheck', '--outDir', draft]);
    copyForJest(draft);
    embedParser(draft);
    chmodSync(join(root, draft, 'server/cli.js'), 0o755);
    rmSync(join(root, 'dist'), { recursive: true, force: true });
    renameSync(join(root, draft), join(root, 'dist'));
  });
}

export function buildApp() {
  buildLibrary();
  ensure('.next', [...LIBRARY, ...APP], () => {
    console.log('Building the app…');
    run('next', ['build'], { env: { NODE_ENV: 'production' } });
  });
}
