import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { installDebianPackage, onPath } from './programs.js';

const DEBIAN = '/usr/lib/postgresql';
const holdsServer = (folder) => existsSync(join(folder, 'initdb'));

function findPostgres() {
  const configured = process.env.POSTGRES_BIN;
  if (configured && !holdsServer(configured)) {
    throw new Error(`POSTGRES_BIN is ${configured}, and that folder has no initdb.`);
  }
  if (configured) return configured;
  const newestFirst = (existsSync(DEBIAN) ? readdirSync(DEBIAN) : []).sort((a, b) => b - a);
  const debian = newestFirst.map((version) => join(DEBIAN, version, 'bin')).find(holdsServer);
  const initdb = onPath('initdb');
  return debian ?? (initdb && dirname(realpathSync(initdb)));
}

/** The path of one of PostgreSQL's programs: the configured ones, Debian's, or those on PATH. Installs them if it can. */
export function postgresProgram(name) {
  const folder = findPostgres() ?? (installDebianPackage('postgresql') && findPostgres());
  if (folder) return join(folder, name);
  throw new Error(
    'This needs a PostgreSQL server. Install the postgresql package of your system or of conda-forge, and put its initdb on PATH or its folder in POSTGRES_BIN.',
  );
}
