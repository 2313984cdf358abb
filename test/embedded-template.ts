import { cpSync, existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { root, temporaryFolder } from './processes.ts';

// Here, so that installing another PGlite removes it.
const TEMPLATE = join(root, 'node_modules/@electric-sql/pglite/.empty-database');

/** Makes one empty embedded database to copy, since making each anew takes seconds. */
export async function embeddedTemplate() {
  if (existsSync(TEMPLATE)) return;
  const { PGlite } = await import('@electric-sql/pglite');
  const draft = `${TEMPLATE}.new`;
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft);
  await (await PGlite.create(draft)).close();
  renameSync(draft, TEMPLATE);
}

/** A new data folder, with an empty database in it where the template has been made. */
export function newDataFolder() {
  const folder = temporaryFolder();
  if (existsSync(TEMPLATE)) cpSync(TEMPLATE, join(folder, 'postgres'), { recursive: true });
  return folder;
}
