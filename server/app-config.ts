// Tidings has no configuration file: its settings are the options that the app passes to `createPubSub`. So the command
// learns them by running that file. Outside Next.js's bundler it takes jiti to load TypeScript, JSX and path aliases.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { allInstances, createPubSub, insidesOf } from '../lib/next/create-pubsub.ts';
import type { Insides } from '../lib/next/assemble.ts';
import { messageOf } from '../lib/backend/operator/diagnostics.ts';
import { findConfig } from './find-config.ts';

/** Runs the app's file that calls `createPubSub`, which registers its instance in this process. */
export async function loadConfig(file: string): Promise<void> {
  const tsconfig = ['tsconfig.json', 'jsconfig.json'].map((name) => resolve(name)).find(existsSync);
  const { createJiti } = await import('jiti');
  const jiti = createJiti(resolve('package.json'), {
    tsconfigPaths: tsconfig ?? false,
    jsx: { runtime: 'automatic' },
    // Only Next.js's bundler has this module.
    virtualModules: { 'server-only': {} },
  });
  try {
    await jiti.import(resolve(file));
  } catch (error) {
    throw new Error(`${file} could not be loaded: ${messageOf(error).split('\n')[0]}`, { cause: error });
  }
}

/**
 * The instance as the app's own code sets it up, with its tables and its database. `name` is needed only if the app
 * makes several. In the result, `file` is the file that was loaded, and is undefined if none was found.
 */
export async function appInstance({
  config,
  name,
}: {
  config?: string;
  name?: string;
}): Promise<Insides & { file?: string }> {
  const file = config ?? findConfig(process.cwd());
  if (config && !existsSync(config)) throw new Error(`There is no file ${config}.`);
  if (file) await loadConfig(file);
  const instances = allInstances();
  const pubsub = name === undefined && instances.length === 1 ? instances[0]! : createPubSub({ name });
  return { ...insidesOf(pubsub), file };
}
