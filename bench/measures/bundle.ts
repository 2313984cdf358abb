import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { root } from '../../test/processes.ts';

async function gzippedKb(...lines: string[]): Promise<number> {
  const { outputFiles } = await build({
    stdin: { contents: lines.join(';'), resolveDir: root },
    external: ['react', 'next', '@tanstack/react-query', 'socket.io-client'],
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  return gzipSync(outputFiles[0]!.contents).length / 1000;
}

const HOOKS = `export { PubSubProvider, usePubSub, usePubSubList, useChannel, useLiveMutation, usePresence, usePubSubStatus } from 'tidings/react'`;

/** `clientKb` counts every export that a browser can use, the inspector included. All figures include devalue. */
export async function bundle() {
  return {
    clientKb: await gzippedKb(
      ...['tidings', 'tidings/react', 'tidings/client'].map((name) => `export * from '${name}'`),
    ),
    pageKb: await gzippedKb(
      `export { PubSubProvider } from 'tidings/react'`,
      `export { FollowPage } from './dist/lib/react/follow-page.js'`,
    ),
    importsKb: {
      hooks: await gzippedKb(HOOKS),
      hooksAndResource: await gzippedKb(HOOKS, `export { resource } from 'tidings'`),
    },
  };
}
