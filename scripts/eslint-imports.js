import { existsSync, readFileSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { root } from './programs.js';

const ENDINGS = ['', '.ts', '.tsx', '/index.ts'];

/** The project's file that an import names, or undefined for a package. */
function resolve(file, specifier) {
  if (!/^(\.|@\/)/.test(specifier)) return undefined;
  const path = specifier.startsWith('@/') ? join(root, specifier.slice(2)) : join(dirname(file), specifier);
  return ENDINGS.map((ending) => path + ending).find((each) => existsSync(each) && statSync(each).isFile());
}

const known = new Map();
/** An editor keeps ESLint running, so a file's imports are read again when they are older than this. */
const FRESH_MS = 60_000;

function importsOf(file) {
  if (!(performance.now() - known.get(file)?.readAt < FRESH_MS)) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'));
    const files = importedFiles.flatMap(({ fileName }) => resolve(file, fileName) ?? []);
    known.set(file, { readAt: performance.now(), files });
  }
  return known.get(file).files;
}

function chainBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const chain = chainBetween(next, to, seen);
    if (chain) return [from, ...chain];
  }
  return undefined;
}

/** A rule that reports whatever `problemWith(file, imported, specifier, options)` says of each import. */
const importRule = (problemWith) => ({
  meta: { schema: false },
  create(context) {
    const check = ({ source }) => {
      if (typeof source?.value !== 'string') return;
      const { filename, options } = context;
      const message = problemWith(filename, resolve(filename, source.value), source.value, options[0]);
      if (message) context.report({ node: source, message });
    };
    return { 'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check };
  },
});

function sortOf(specifier) {
  if (/^(next|react|react-dom)(\/|$)/.test(specifier)) return 'framework';
  if (isBuiltin(specifier)) return 'node:';
  return /^tidings\b/.test(specifier) ? 'tidings' : 'packages';
}

const named = (file) => relative(root, file).replaceAll('\\', '/');

export default {
  rules: {
    // The rule of this name in eslint-plugin-import passes over type imports.
    'no-cycle': importRule((file, imported) => {
      const chain = imported && chainBetween(imported, file);
      return chain && `Import cycle: ${[file, ...chain].map(named).join(' → ')}`;
    }),
    // Its option maps each room to the rooms, and the sorts of package, that it may import.
    direction: importRule((file, imported, specifier, rooms) => {
      const roomOf = (path) => Object.keys(rooms).find((room) => named(path).startsWith(`${room}/`));
      const here = roomOf(file);
      if (!here) return `${named(dirname(file))} is no room. Give it a place in eslint.config.js.`;
      const sort = sortOf(specifier);
      const there = imported ? (roomOf(imported) ?? named(imported)) : sort;
      if (there === here || rooms[here].includes(there)) return undefined;
      return `${here} may not import ${there}. It may import: ${rooms[here].join(', ') || 'nothing'}.`;
    }),
  },
};
