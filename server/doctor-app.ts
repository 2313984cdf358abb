// The checks of `tidings doctor` that concern the app's own code: its Next.js, how it serves the relay, and which of its
// database clients it tracks. An app can have a sound database and still never be live, for want of any of these.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../lib/backend/operator/diagnostics.ts';
import { describeLocation } from '../lib/backend/queries/client-databases.ts';
import { describeWrongDatabase } from '../lib/backend/scopes/start-position.ts';
import type { Insides } from '../lib/next/assemble.ts';
import { checkNextInternals } from '../lib/next/check-internals.ts';
import { OLDEST_NEXT, OLDEST_NEXT_FOR_PAGES } from '../lib/shared/protocol/assumptions.ts';
import { loadConfig } from './app-config.ts';
import type { Finding } from './doctor-tables.ts';
import { readManifest } from './init/manifest.ts';
import { readSource } from './init/source-edits.ts';
import { allSourceFiles, TRACK_CALL } from './init/track-client.ts';
import { nextVersion } from './next-app.ts';
import { whyNoStartScript } from './project.ts';

/** Gives the first of the app's source files that matches. */
type Find = (sign: RegExp) => string | undefined;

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

/** A browser uses the route handler only if it is told its path. Otherwise it looks for Socket.IO. */
function checkRelay(root: string, { pages }: Insides, find: Find, scripts: Record<string, string>): Finding {
  const routeFile = find(/\bpubsub\.routes\b|\}\s*=\s*\w+\.routes\b/);
  const isRouteNamed = pages.route !== undefined || find(/<PubSubProvider[^>]*\broute=/) !== undefined;
  if (routeFile && isRouteNamed)
    return { text: `The relay is the route handler in ${routeFile}, whatever starts the app.` };
  if (isRouteNamed)
    return {
      text: 'The app names a route for the relay, and nothing serves it.',
      fix: 'Run `tidings init --route`.',
    };
  const namesUrl = find(/<PubSubProvider[^>]*\burl=|\blive(Queries|SWRWith)\([^;]*\burl:/);
  if (namesUrl) return { text: `The relay runs elsewhere, at the URL that ${namesUrl} names.` };
  const attaches = find(/\battachRelay\(/);
  if (attaches) return { text: `The relay is on the server that ${attaches} starts.` };

  const { start = 'next start' } = scripts;
  const startsRelay = (script: string) => /tidings (start|relay)|serve\.js start/.test(script);
  const whyNot =
    whyNoStartScript(root) ?? (startsRelay(start) ? undefined : `the start script is "${start}"`);
  if (!whyNot) return { text: `The relay starts with the app, by "${start}".` };
  if (/tidings relay/.test(Object.values(scripts).join()))
    return { text: 'The relay is started by `tidings relay`. Your proxy must send it /_tidings.' };
  const fix = whyNoStartScript(root)
    ? 'Run `tidings init --route`.'
    : 'Run `tidings init`, or `tidings init --route`.';
  return { text: `Nothing serves the relay, since ${whyNot}.`, fix };
}

/** Runs the files that track a client, which may settle which database Tidings uses. */
async function loadClients(
  root: string,
  files: string[],
  find: Find,
  { tables }: Insides,
): Promise<Finding[]> {
  const tracking = files.filter((file) => TRACK_CALL.test(readSource(root, file)));
  const findings: Finding[] = [];
  for (const file of tracking) {
    try {
      await loadConfig(join(root, file));
      findings.push({ text: `${file} tracks a client.` });
    } catch (error) {
      findings.push({ text: `${file} tracks a client, whose database was not checked: ${messageOf(error)}` });
    }
  }
  const hasOnlyRecords = find(/\.live(List|Channel)?\(/) && !find(/\.live(Page|Route)\(/);
  if (tracking.length > 0 || tables.wanted.length === 0 || hasOnlyRecords) return findings;
  const text =
    'No database client is tracked, so a live page or query that names no tables loads again for every write.';
  return [{ text, fix: 'Wrap the client in pubsub.track(). `tidings init` says where.' }];
}

export async function checkApp(root: string, instance: Insides): Promise<Finding[]> {
  if (!existsSync(join(root, 'package.json'))) return [];
  const { dependencies, devDependencies, scripts = {} } = readManifest(join(root, 'package.json')).manifest;
  const files = allSourceFiles(root);
  const find: Find = (sign) => files.find((file) => sign.test(readSource(root, file)));
  const hasRoutes = ['app', 'src/app', 'pages', 'src/pages'].some((folder) => existsSync(join(root, folder)));
  // The folder of a relay on its own holds no app.
  if (!hasRoutes && !find(/\.liveRoute\(/)) return [];
  const usesNext =
    hasRoutes && (nextVersion(root) !== undefined || 'next' in { ...dependencies, ...devDependencies });
  return [
    ...(usesNext ? await checkNext(root) : []),
    checkRelay(root, instance, find, scripts),
    ...(await loadClients(root, files, find, instance)),
  ];
}

/** Call this after `checkApp`, which loads the clients. */
export async function checkClients({ analyser, store }: Insides): Promise<Finding[]> {
  const clients = analyser.clients.recent;
  if (!store.driver.config && clients.length > 0 && !clients.some(({ isEmbedded }) => isEmbedded))
    return [
      { text: 'Tidings and the app use different databases.', fix: describeWrongDatabase(clients[0]!.kind) },
    ];

  const findings: (Finding & { isOurs?: boolean })[] = [];
  for (const client of clients) {
    const location = await analyser.clients.locate(client).catch(messageOf);
    if (typeof location === 'string')
      findings.push({
        text: `A tracked client, ${client.kind}, could not query: ${location}`,
        fix: 'Check its URL.',
      });
    else
      findings.push({ text: describeLocation(client.kind, location), isOurs: location.database !== 'other' });
  }
  // A second database is fine beside the first.
  if (findings.some(({ isOurs }) => isOurs)) return findings;
  return findings.map((each) => ({ fix: "Pass that client's URL as createPubSub({ database }).", ...each }));
}
