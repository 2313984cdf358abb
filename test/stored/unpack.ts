import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';

const read = (name: string) => readFileSync(join(import.meta.dirname, name));

/** Each stored data folder, with what its tests need to know: a post's path, an account and a ticket. */
export const STORED = readdirSync(import.meta.dirname)
  .filter((file) => /^format-.*\.tar\.br$/.test(file))
  .map((file) => ({
    name: file.replace('.tar.br', ''),
    ...JSON.parse(read(file.replace('.tar.br', '.json')).toString()),
    unpack: (folder: string) =>
      void execFileSync('tar', ['-xf', '-', '-C', folder], { input: brotliDecompressSync(read(file)) }),
  }));
