import { existsSync } from 'node:fs';
import { join } from 'node:path';

const FOLDERS = ['app', 'src/app', 'lib', 'src/lib', '.', 'src'];
const EXTENSIONS = ['ts', 'js', 'mts', 'mjs', 'tsx', 'jsx'];

/** The path from `root` of the file that calls `createPubSub`, if it is in one of the usual places. */
export function findConfig(root: string): string | undefined {
  const candidates = FOLDERS.flatMap((folder) =>
    EXTENSIONS.map((extension) => join(folder, `pubsub.${extension}`)),
  );
  return candidates.find((file) => existsSync(join(root, file)));
}
