import { existsSync } from 'node:fs';
import { join } from 'node:path';

const FOLDERS = ['app', 'src/app', 'lib', 'src/lib', '.', 'src'];
const ENDINGS = ['ts', 'js', 'mts', 'mjs', 'tsx', 'jsx'];

/** The file that calls `createPubSub`, if it is in one of the usual places. */
export const findConfig = (root: string) =>
  FOLDERS.flatMap((folder) => ENDINGS.map((ending) => join(folder, `pubsub.${ending}`))).find((file) =>
    existsSync(join(root, file)),
  );
