// `tidings doctor` checks an installation and changes nothing in it: first the app's files, then the key that signs
// tickets, then the database. Whatever the app's first start will set up by itself is reported, but not as a problem.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { signingKey } from '../lib/backend/access/signing-key.ts';
import { addressOf } from '../lib/backend/database/pool.ts';
import { messageOf } from '../lib/backend/operator/diagnostics.ts';
import type { Insides } from '../lib/next/assemble.ts';
import { checkNextInternals } from '../lib/next/check-internals.ts';
import { OLDEST_NEXT, OLDEST_NEXT_FOR_PAGES } from '../lib/shared/protocol/assumptions.ts';
import { checkDatabase } from './doctor-database.ts';
import type { Finding } from './doctor-tables.ts';
import { nextVersion } from './next-app.ts';

/** The signs, in package.json or a source file, of each way to serve a relay or to name one that runs elsewhere. */
const SIGN_OF_RELAY =
  /tidings (dev|start|relay)|serve\.js start|\.routes\b|attachRelay\(|<PubSubProvider[^>]*\burl=/;

/** The contents of the project's own source files. */
function readSources(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return /^(\.|node_modules$|dist$)/.test(entry.name) ? [] : readSources(path);
    return entry.isFile() && /\.[cm]?[jt]sx?$/.test(entry.name) ? [readFileSync(path, 'utf8')] : [];
  });
}

async function checkNext(root: string): Promise<Finding[]> {
  const version = nextVersion(root);
  if (!version) return [{ text: 'Next.js is not installed.', fix: 'Run `npm install`.' }];
  if (Number.parseInt(version) < OLDEST_NEXT) {
    const text = `This app has Next.js ${version}, and Tidings needs ${OLDEST_NEXT} or later.`;
    return [{ text, fix: 'Run `npm install next@latest react@latest react-dom@latest`.' }];
  }
  if (Number.parseInt(version) < OLDEST_NEXT_FOR_PAGES)
    return [
      {
        text: `The app has Next.js ${version}. Live queries work on it, and livePage() needs ${OLDEST_NEXT_FOR_PAGES}.`,
      },
    ];
  return [{ text: `The app has Next.js ${version}.` }, ...(await checkNextInternals(root))];
}

async function checkApp(root: string): Promise<Finding[]> {
  const has = (path: string) => existsSync(join(root, path));
  // The folder of a relay on its own holds no app.
  if (!has('package.json') || !['app', 'src/app', 'pages', 'src/pages'].some(has)) return [];
  const texts = [readFileSync(join(root, 'package.json'), 'utf8'), ...readSources(root)];
  const relay = texts.some((text) => SIGN_OF_RELAY.test(text))
    ? { text: 'The app has a relay.' }
    : { text: 'Nothing serves the relay.', fix: 'Run `tidings init`, or `tidings init --route`.' };
  const usesNext = nextVersion(root) !== undefined || /"next"\s*:/.test(texts[0]!);
  return [...(usesNext ? await checkNext(root) : []), relay];
}

/**
 * `isUnmade` says that the database is an embedded one that does not exist yet. It is not queried, since that would
 * create it.
 */
export async function doctor(instance: Insides, root: string, { isUnmade = false } = {}): Promise<Finding[]> {
  const findings = await checkApp(root);
  try {
    signingKey(instance.poller);
  } catch (error) {
    findings.push({ text: 'Tickets cannot be signed.', fix: messageOf(error) });
  }
  if (isUnmade)
    return [
      ...findings,
      { text: 'No database URL is set, so the first start will make an embedded database.' },
    ];

  const { config, query } = instance.store.driver;
  const where = config ? `the database at ${addressOf(config)}` : 'the embedded database';
  try {
    await query('select');
    findings.push({ text: `Reached ${where}.` }, ...(await checkDatabase(instance)));
  } catch (error) {
    const fix =
      'Check DATABASE_URL, that the database is running, and that this role may use the schema tidings.';
    findings.push({ text: `Could not use ${where}: ${messageOf(error)}`, fix });
  }
  return findings;
}
